package cli_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
)

func TestQueryReadsStandardInputAndNeedsTheFullTokenOnlyToStore(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	s.OK(http.MethodPut, "/db/2/v1/keys/a", "\x07", "Authorization", "Bearer "+testkit.FullToken)
	reader := []string{"query", "--url", s.URL + "/db/2", "--token-file", fileWith(t, testkit.ReadToken)}
	for _, input := range []string{"\uFEFFa AND\r\nrange(0, 6)\r\nOR a\r\n", "\xff\xfea\x00\r\x00\n\x00"} {
		cmd := command(t, append(reader, "-")...)
		cmd.Stdin = strings.NewReader(input)
		out, err := cmd.Output()
		testkit.Must(t, err)
		check.Equal(t, string(out), "3\n")
	}
	proc.Run(t, 1, append(reader, "a", "--store", "b"), "can only read")
}
