package problem

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

func TestWriteKeepsTheServersErrorsInItsLog(t *testing.T) {
	for err, status := range map[error]int{store.ErrDiskFull: 507, store.ErrCorrupt: 500, store.ErrUnavailable: 503, io.ErrNoProgress: 500} {
		var log strings.Builder
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil)
		Write(w, r.WithContext(WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil)))), fmt.Errorf("/some/file: %w", err))
		if w.Code != status || strings.Contains(w.Body.String(), "/some/file") || !strings.Contains(log.String(), "/some/file") {
			t.Errorf("%v: got %d %s, logged %q", err, w.Code, w.Body, log.String())
		}
	}
}
