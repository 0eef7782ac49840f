package packaging_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

// image is the result of the Dockerfile, built without Docker. This machine takes the
// place of the build stage's base image, and each stage's root is a directory.
type image struct {
	root                    string
	uid, gid                uint32
	env                     []string
	entrypoint, cmd, health []string
	port, volume            string
}

// buildImage follows the Dockerfile in context, and fails on an instruction that it does not know.
func buildImage(t *testing.T, context string) *image {
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(context, name))
		testkit.Must(t, err)
		return string(text)
	}
	list := func(text string) (words []string) {
		testkit.Must(t, json.Unmarshal([]byte(text), &words))
		return words
	}
	var im *image
	var workdir string
	var buildArgs []string
	stages := map[string]string{}
	for line := range strings.Lines(strings.ReplaceAll(read("Dockerfile"), "\\\n", " ")) {
		verb, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		words := strings.Fields(rest)
		switch verb {
		case "", "#":
		case "FROM":
			im = &image{root: t.TempDir()}
			testkit.Must(t, os.Chmod(im.root, 0o755))
			workdir, stages[words[len(words)-1]] = im.root, im.root
			if version, ok := strings.CutPrefix(words[0], "golang:"); ok {
				check.Contains(t, read("go.mod"), "\ngo "+version+".")
			}
		case "WORKDIR":
			workdir = filepath.Join(im.root, rest)
			testkit.Must(t, os.MkdirAll(workdir, 0o755))
		case "COPY":
			from, owner, without := context, "", strings.Fields(read(".dockerignore"))
			if stage, ok := strings.CutPrefix(words[0], "--from="); ok {
				from, without, words = stages[stage], nil, words[1:]
			}
			if ids, ok := strings.CutPrefix(words[0], "--chown="); ok {
				owner, words = ids, words[1:]
			}
			for _, name := range words[:len(words)-1] {
				source, target := filepath.Join(from, name), filepath.Join(workdir, words[len(words)-1])
				if strings.HasPrefix(name, "/etc/") {
					source = name // a file of the base
				}
				testkit.Must(t, os.MkdirAll(target, 0o755))
				if info, err := os.Stat(source); err == nil && !info.IsDir() {
					target = filepath.Join(target, info.Name())
				}
				copyTree(t, source, target, without...)
				if owner != "" && os.Geteuid() == 0 {
					runIn(t, im.root, nil, "chown", "-R", owner, target)
				}
			}
		case "ARG":
			buildArgs = append(buildArgs, rest)
		case "RUN":
			runIn(t, workdir, buildArgs, "sh", "-c", rest)
		case "USER":
			_, err := fmt.Sscanf(rest, "%d:%d", &im.uid, &im.gid)
			testkit.Must(t, err)
		case "ENV":
			im.env = append(im.env, words...)
		case "VOLUME":
			im.volume = rest
		case "EXPOSE":
			im.port = rest
		case "HEALTHCHECK":
			_, command, _ := strings.Cut(rest, "CMD ")
			im.health = list(command)
		case "ENTRYPOINT":
			im.entrypoint = list(rest)
		case "CMD":
			im.cmd = list(rest)
		default:
			t.Fatalf("the test cannot follow %q", line)
		}
	}
	return im
}

// command prepares a command of the image, with addr in place of the image's port. If the
// test runs as root, the command runs as the image's user in a chroot. Otherwise it runs
// as the current user, with its paths moved below im.root.
func (im *image) command(t *testing.T, addr string, env []string, args ...string) *exec.Cmd {
	attr := &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	prefix := im.root
	if os.Geteuid() == 0 {
		prefix, attr.Chroot, attr.Credential = "", im.root, &syscall.Credential{Uid: im.uid, Gid: im.gid}
	}
	replacer := strings.NewReplacer("127.0.0.1:"+im.port, addr, "=:"+im.port, "="+addr, "=/", "="+prefix+"/")
	cmd := &exec.Cmd{Dir: prefix + "/", SysProcAttr: attr}
	for _, v := range slices.Concat(im.env, env) {
		cmd.Env = append(cmd.Env, replacer.Replace(v))
		if dir, ok := strings.CutPrefix(v, "PATH="); ok {
			cmd.Path = filepath.Join(prefix, dir, args[0])
		}
	}
	for _, arg := range args {
		cmd.Args = append(cmd.Args, replacer.Replace(arg))
	}
	if !strings.Contains(strings.Join(cmd.Env, " "), "BITFIELD_ADDR="+addr) {
		t.Fatalf("the image does not listen on every address at its exposed port: %q", im.env)
	}
	return cmd
}
