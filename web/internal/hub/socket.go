package hub

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// Clients send only control frames, and a frame larger than the write
	// buffer bypasses it, so net/http's 4 KiB each way would be wasted.
	readBuffer  = 128
	writeBuffer = 2 << 10
	// kernelBuffer is the size of the kernel's send buffer. By default, that of a
	// stalled viewer would grow to hold megabytes of stale frames.
	kernelBuffer = 128 << 10
	// fragmentSize is the most of a message that is sent in one piece. Pings and pongs
	// can go only between pieces, and the library drops a peer if one waits five seconds.
	fragmentSize = 32 << 10
	// closeGrace is how long a peer has to take its last frame and answer the close.
	closeGrace = time.Second
)

var (
	errPeerGone     = errors.New("the peer has gone")
	errPeerSentData = errors.New("watch only sends: write through the HTTP API")
)

// socket is a websocket that only sends.
type socket struct {
	ws   *websocket.Conn
	conn net.Conn
	end  context.CancelCauseFunc

	reading  sync.WaitGroup
	advanced atomic.Bool // a fragment has been sent since the last ping ended

	mu     sync.Mutex // guards the rest
	pinger *time.Timer
	missed bool // the last ping had no answer
}

// accept makes the handshake. If that fails it returns no socket, and an error
// if the client is still owed a reply.
func accept(w http.ResponseWriter, r *http.Request) (*socket, error) {
	u := &upgrade{ResponseWriter: w}
	ws, err := websocket.Accept(u, r, &websocket.AcceptOptions{InsecureSkipVerify: true, Subprotocols: []string{auth.Subprotocol}})
	switch {
	case err == nil:
		return &socket{ws: ws, conn: u.conn}, nil
	case u.switched:
		return nil, nil
	default:
		return nil, problem.Errorf(problem.InvalidRequest, "connect to this route with a websocket client: %s", strings.TrimSpace(u.refusal))
	}
}

// upgrade stands between the websocket library and the response. It holds back
// the library's plain-text refusals, and gives the connection smaller buffers.
type upgrade struct {
	http.ResponseWriter
	switched bool
	refusal  string
	conn     net.Conn
}

func (u *upgrade) WriteHeader(status int) {
	if status == http.StatusSwitchingProtocols {
		u.switched = true
		u.ResponseWriter.WriteHeader(status)
	}
}

func (u *upgrade) Write(b []byte) (int, error) {
	u.refusal += string(b)
	return len(b), nil
}

func (u *upgrade) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, rw, err := http.NewResponseController(u.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, fmt.Errorf("take over the connection: %w", err)
	}
	u.conn = conn
	if wrapper, ok := conn.(interface{ NetConn() net.Conn }); ok { // TLS
		conn = wrapper.NetConn()
	}
	if tcp, ok := conn.(interface{ SetWriteBuffer(int) error }); ok {
		_ = tcp.SetWriteBuffer(kernelBuffer) // on failure the default stays, which only costs more memory
	}
	reader := rw.Reader
	if reader.Buffered() == 0 {
		reader = bufio.NewReaderSize(u.conn, readBuffer)
	}
	return u.conn, bufio.NewReadWriter(reader, bufio.NewWriterSize(u.conn, writeBuffer)), nil
}

// open starts reading and pinging. The returned context ends with parent, or
// when the peer leaves; from then on no call on the socket outlasts closeGrace.
func (s *socket) open(parent context.Context, ping time.Duration) context.Context {
	ctx, end := context.WithCancelCause(parent)
	s.end = end
	context.AfterFunc(ctx, s.setCloseDeadline)
	s.reading.Go(func() {
		// Reader answers control frames, and returns at anything else.
		if _, _, err := s.ws.Reader(context.Background()); err == nil {
			end(errPeerSentData)
		}
		end(errPeerGone)
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	// The first ping comes at a random time, so that viewers who arrived together are
	// not pinged together.
	s.pinger = time.AfterFunc(rand.N(ping), func() { s.ping(ctx, ping) })
	return ctx
}

// setCloseDeadline makes reads and writes fail after closeGrace.
func (s *socket) setCloseDeadline() { _ = s.conn.SetDeadline(time.Now().Add(closeGrace)) }

// ping pings the peer, and ends the socket if two pings in a row get no answer. On a
// slow network a ping may wait behind much data, so one miss proves little, and none
// counts while the peer is taking the fragments of a large message.
func (s *socket) ping(open context.Context, period time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), period)
	defer cancel()
	err := s.ws.Ping(ctx)
	advanced := s.advanced.Swap(false)
	missed := err != nil && !advanced

	s.mu.Lock()
	defer s.mu.Unlock()
	if missed && s.missed {
		s.end(errPeerGone)
	}
	s.missed = missed
	if open.Err() == nil {
		s.pinger.Reset(period)
	}
}

// writeText sends a short text message.
func (s *socket) writeText(text []byte) error {
	return s.ws.Write(context.Background(), websocket.MessageText, text)
}

// write sends one message, in fragments if it is long. It fails if ctx ends first. After an
// error, the socket must be closed.
func (s *socket) write(ctx context.Context, kind websocket.MessageType, message []byte) error {
	if len(message) <= fragmentSize {
		return s.ws.Write(ctx, kind, message)
	}
	w, err := s.ws.Writer(ctx, kind)
	if err != nil {
		return err
	}
	for fragment := range slices.Chunk(message, fragmentSize) {
		if _, err := w.Write(fragment); err != nil {
			return err
		}
		s.advanced.Store(true)
	}
	return w.Close()
}

// close tells the peer why the socket ends, if it may still be listening. ctx
// is the one from open.
func (s *socket) close(ctx context.Context) {
	s.end(errPeerGone)
	s.mu.Lock()
	s.pinger.Stop()
	s.mu.Unlock()

	// When many sockets close together, the deadline that was set when ctx ended may
	// have passed already.
	s.setCloseDeadline()
	// The connection is released whether or not the peer answers.
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, errPeerGone):
		_ = s.ws.CloseNow()
	case errors.Is(cause, errPeerSentData):
		_ = s.ws.Close(websocket.StatusUnsupportedData, cause.Error())
	default:
		_ = s.ws.Close(websocket.StatusGoingAway, "the server is stopping")
	}
	s.reading.Wait()
}
