package cli

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/bitfield/bitfield/internal/remote"
)

const healthTimeout = 5 * time.Second

type healthCmd struct{ clientFlags }

func (cmd *healthCmd) Run(ctx context.Context, c console) error {
	server, err := cmd.client()
	if err != nil {
		// The probe needs no token, so a bad one in the environment must not fail it.
		server, err = remote.New(cmd.URL, "")
	}
	if err != nil {
		return err
	}
	defer server.Close()
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	var reply struct{ Status string }
	if err := server.Call(ctx, http.MethodGet, "/readyz", "", &reply); err != nil {
		return err
	}
	if reply.Status != "ok" {
		return &remote.Error{Status: http.StatusOK}
	}
	_, err = fmt.Fprintln(c.out, "ready")
	return err
}
