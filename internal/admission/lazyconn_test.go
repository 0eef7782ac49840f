package admission

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"github.com/bitfield/bitfield/internal/testkit"
)

func lazyPair(t *testing.T) (*lazyConn, net.Conn) {
	peer, accepted := testkit.SocketPair(t)
	c := new(lazyConn)
	c.init(accepted)
	return c, peer
}

func TestALazyConnIsLikeAnyOther(t *testing.T) {
	nettest.TestConn(t, func() (_, _ net.Conn, stop func(), _ error) {
		c, peer := lazyPair(t)
		return c, peer, func() { _, _ = c.Close(), peer.Close() }, nil
	})
}

func TestATransferOutlastsADeadlineThatWasPutOff(t *testing.T) {
	c, peer := lazyPair(t)
	testkit.Must(t, c.SetDeadline(time.Now().Add(20*time.Millisecond)))
	sent := testkit.Noise(1, 32<<20)
	if _, err := c.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the read got %v", err)
	}
	if _, err := c.Write(sent); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the write got %v", err)
	}

	testkit.Must(t, c.SetDeadline(time.Now().Add(time.Minute))) // The socket still has the one that has passed.
	go func() { _, _ = io.Copy(peer, peer) }()
	go func() {
		_, _ = c.Write(sent)
		_ = c.CloseWrite()
	}()
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != string(sent) {
		t.Errorf("the bytes came back changed, or with %v", err)
	}
}

func TestADelayedReadSeesAHangUpOrADeadline(t *testing.T) {
	c, peer := lazyPair(t)
	ended := make(chan error)
	read := func() {
		_, err := c.readLater(make([]byte, 1))
		ended <- err
	}
	for _, after := range []time.Duration{0, hangUpDelay / 2, 2 * hangUpDelay} {
		go read()
		time.Sleep(after) // The deadline comes before, within and after the delay.
		testkit.Must(t, c.SetReadDeadline(time.Unix(1, 0)))
		if err := <-ended; !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("after %v: got %v", after, err)
		}
		testkit.Must(t, c.SetReadDeadline(time.Time{}))
	}
	go read()
	testkit.Must(t, peer.Close())
	if err := <-ended; !errors.Is(err, io.EOF) {
		t.Errorf("after a hang-up: got %v", err)
	}
}
