package access_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/api"
	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web"
)

// One policy protects the HTTP API, the canvases and the Redis port.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "bitfield")
	check(err)
	defer os.RemoveAll(dir)
	st, err := store.Open(store.Options{Dir: dir})
	check(err)
	defer st.Close()

	policy := &access.Policy{Token: "s3cret"}

	router := api.New(st, api.Options{Access: policy})
	site, err := web.New(st, web.Options{Access: policy})
	check(err)
	defer site.Close()
	site.Mount(router)
	httpServer := httptest.NewServer(router)
	defer httpServer.Close()

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	redisServer := resp.New(st, resp.Options{Access: policy})
	go func() { check(redisServer.Serve(listener)) }()
	defer redisServer.Shutdown(ctx)

	for _, token := range []string{"wrong", "s3cret"} {
		fmt.Println("with", token)
		fmt.Println("  api: ", get(httpServer.URL+"/v1/keys", token))
		fmt.Println("  web: ", get(httpServer.URL+"/v1/canvases/main/bans", token))
		client := redis.NewClient(&redis.Options{Addr: listener.Addr().String(), Password: token})
		fmt.Println("  resp:", client.Ping(ctx))
		check(client.Close())
	}
	// Output:
	// with wrong
	//   api:  401 Unauthorized
	//   web:  401 Unauthorized
	//   resp: ping: WRONGPASS invalid username-password pair or user is disabled.
	// with s3cret
	//   api:  200 OK
	//   web:  200 OK
	//   resp: ping: PONG
}

// get returns the status of a GET request that carries token.
func get(url, token string) string {
	req, err := http.NewRequest(http.MethodGet, url, nil)
	check(err)
	req.Header.Set("Authorization", "Bearer "+token)
	reply, err := http.DefaultClient.Do(req)
	check(err)
	defer reply.Body.Close()
	return reply.Status
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
