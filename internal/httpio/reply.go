package httpio

import (
	"encoding/json"
	"net/http"
)

// jsonType is shared by all replies. It has no spare capacity, so adding to
// the header copies it.
var jsonType = []string{"application/json"}

// Reply sends v as JSON with status 200.
func Reply(w http.ResponseWriter, v any) error {
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	ReplyRaw(w, append(body, '\n'))
	return nil
}

// ReplyRaw sends JSON that is already encoded with status 200.
func ReplyRaw(w http.ResponseWriter, body []byte) {
	w.Header()["Content-Type"] = jsonType
	_, _ = w.Write(body) // fails only if the client has left
}
