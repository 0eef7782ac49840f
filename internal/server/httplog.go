package server

import (
	"bytes"
	"context"
	"log/slog"
)

// httpLog passes the lines that net/http logs on to the server's logger.
type httpLog struct{ log *slog.Logger }

func (h httpLog) Write(line []byte) (int, error) {
	level := slog.LevelWarn
	if bytes.HasPrefix(line, []byte("http: TLS handshake error")) {
		level = slog.LevelDebug // any port scan or TCP probe causes these
	}
	h.log.Log(context.Background(), level, string(bytes.TrimSpace(line)))
	return len(line), nil
}
