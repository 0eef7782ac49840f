package jetlog

import (
	"bytes"
	"context"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// The messages together take longer than fetchTimeout, and they follow enough short ones to
// open the window fully.
func TestCatchingUpOverASlowLinkFetchesEachMessageOnce(t *testing.T) {
	t.Parallel()
	addr := testkit.NATS(t, 1).Servers[0].Addr
	writer := connect(t, addr)
	var want [][]byte
	for i := range 2 * maxWindow {
		want = append(want, testkit.Noise(int64(i), 10+i/maxWindow*150_000))
		testkit.Must(t, writer.Publish(t.Context(), want[i]))
	}
	link := testkit.NewRelay(t, addr)
	link.Throttle(1_000_000)
	reader := connect(t, link.Addr)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var got [][]byte
	testkit.Must(t, reader.Follow(ctx, Position{}, Receiver{
		Apply: func(m Message) error {
			got = append(got, m.Payload)
			return nil
		},
		Health: func(err error) {
			if err != nil {
				t.Error(err)
			}
			stop()
		},
		Clock: func(int64) {},
	}))
	if !bytes.Equal(bytes.Join(got, nil), bytes.Join(want, nil)) {
		t.Errorf("got %d messages that differ from the %d sent", len(got), len(want))
	}
	if received := reader.conn.Stats().InMsgs; received > uint64(len(want))+5 { // The others describe the stream.
		t.Errorf("%d messages took %d answers", len(want), received)
	}
}
