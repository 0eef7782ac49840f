package problem

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/bitfield/bitfield/store"
)

func TestRetryAfterMeansThatNothingWasApplied(t *testing.T) {
	for err, want := range map[error]string{
		store.ErrOverloaded: "1", store.ErrNoQuorum: "1", store.ErrClosed: "1", store.ErrOutcomeUnknown: "", store.ErrUnavailable: "",
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil)
		Write(w, r.WithContext(WithLogger(t.Context(), slog.New(slog.DiscardHandler))), fmt.Errorf("wrapped: %w", err))
		if got := w.Header().Get("Retry-After"); w.Code != http.StatusServiceUnavailable || got != want {
			t.Errorf("%v: got %d with Retry-After %q", err, w.Code, got)
		}
	}
}
