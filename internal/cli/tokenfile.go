package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
)

// maxTokenFile bounds the size of a token's file, so that a file which was named by
// mistake, such as a database, is refused.
const maxTokenFile = 4096

// loadToken takes the token from --token-file, unless --token gave one.
func (f *accessFlags) loadToken(log *slog.Logger) error {
	switch {
	case f.TokenFile == nil || f.Token.given:
		return nil
	case *f.TokenFile == "":
		// Most likely an unset shell variable, which must not open the server.
		return errors.New("--token-file (or BITFIELD_TOKEN_FILE) is empty: name a file, or leave it out")
	case f.Open:
		return errors.New("--open contradicts --token-file: give only one")
	}
	path := *f.TokenFile
	token, err := readTokenFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = createTokenFile(path)
		if err == nil {
			log.Info("made a random token: `bitfield token` prints it", "file", path)
		} else if !errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("--token-file: cannot create %s: name a file in a writable directory, or write a token to it yourself: %w", path, err)
		}
		token, err = readTokenFile(path)
	}
	f.Token = secret{text: token, given: true}
	return err
}

func readTokenFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("--token-file: %w", err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxTokenFile+1))
	if err != nil {
		return "", fmt.Errorf("--token-file: %w", err)
	}
	token := strings.TrimSpace(decodeText(text))
	if token == "" || len(text) > maxTokenFile || strings.ContainsFunc(token, outsideToken) {
		return "", fmt.Errorf("--token-file: %s must hold one token of printable ASCII without spaces, in at most %d bytes: correct it, or name a missing file to get a new token", path, maxTokenFile)
	}
	return token, nil
}

func outsideToken(c rune) bool { return c <= ' ' || c > '~' }

// createTokenFile writes a random token to a file that only this user can read. The
// file appears whole or not at all. If it exists already, it is left alone and the
// error is fs.ErrExist.
func createTokenFile(path string) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".token-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = fmt.Fprintln(file, rand.Text())
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Link(file.Name(), path); err != nil {
		return err
	}
	// Not every system can sync a directory.
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return nil
}
