package client_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"os"

	"github.com/bitfield/bitfield/api"
	"github.com/bitfield/bitfield/api/client"
	"github.com/bitfield/bitfield/store"
)

// Each user has a 4-bit counter, and may spend up to a quota of 2.
func Example() {
	url, stop := startServer()
	defer stop()
	c, err := client.NewClientWithResponses(url)
	if err != nil {
		log.Fatal(err)
	}

	spend := client.BitfieldRequest{Ops: []client.Op{
		{Op: client.OpNameCheck, Type: "u4", Offset: "#12", Is: client.ComparisonLt, Value: new(int64(2))},
		{Op: client.OpNameIncrby, Type: "u4", Offset: "#12", Value: new(int64(1))},
	}}
	for range 3 {
		reply, err := c.BitfieldWithResponse(context.Background(), "quota/today", nil, spend)
		switch {
		case err != nil:
			log.Fatal(err)
		case reply.JSON200 != nil:
			fmt.Println("spent", *reply.JSON200.Results[1])
		case reply.Problem409 != nil:
			fmt.Println(reply.Problem409.Code, "at", *reply.Problem409.ValueText)
		default:
			log.Fatalf("%s: %s", reply.Status(), reply.Body)
		}
	}
	// Output:
	// spent 1
	// spent 2
	// check_failed at 2
}

// startServer stands in for a running bitfield.
func startServer() (url string, stop func()) {
	dir, err := os.MkdirTemp("", "bitfield-example")
	if err != nil {
		log.Fatal(err)
	}
	st, err := store.Open(store.Options{Dir: dir})
	if err != nil {
		log.Fatal(err)
	}
	server := httptest.NewServer(api.New(st, api.Options{}))
	return server.URL, func() {
		server.Close()
		_ = st.Close()
		_ = os.RemoveAll(dir)
	}
}
