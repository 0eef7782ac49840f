package cli_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/proc"
)

func TestImportKeepsDatabasesApart(t *testing.T) {
	m := newMigration(t, "--databases", "32")
	m.runOnRedis("eval", "for _, n in ipairs{0, 3, 15, 20} do redis.call('select', n) redis.call('set', 'k', n) redis.call('rpush', 'l', n) end return 1", 0)
	m.runOnRedis("acl", "setuser", "noinfo", "on", ">p", "~*", "+@all", "-info")
	m.runOnRedis("acl", "setuser", "noselect", "on", ">p", "~*", "+@all", "-select")
	every := map[int]string{0: "0", 3: "3", 15: "15"}
	for _, c := range []struct {
		user, from, to string
		want           map[int]string // the value of k in each database
		says           []string
	}{
		{"", "", "", every, []string{"verified 3 keys", "  database 15: 1 key\n", `database 3: "l"`, "were not read: 20.", "last database is 15"}},
		{"noinfo:p@", "/", "", every, []string{"verified 3 keys", "databases past 15"}},
		{"noselect:p@", "", "", map[int]string{0: "0"}, []string{"were not read: 3, 15, 20.", "refused SELECT"}},
		{"", "/0", "", map[int]string{0: "0"}, []string{"verified 1 key", "were not read: 3, 15, 20."}},
		{"", "/3", "", map[int]string{0: "3"}, []string{"Database 3 was copied to database 0"}},
		{"", "?db=3", "/db/3/", map[int]string{3: "3"}, []string{"were not read: 0, 15, 20."}},
		{"", "/20", "/db/4", map[int]string{4: "20"}, nil},
		{"", "", "/db/4", map[int]string{4: "0"}, nil},
	} {
		m.OK(http.MethodPost, "/v1/command", "FLUSHALL")
		proc.WantExit(t, startImport(t, "redis://"+c.user+m.addr+c.from, m.URL+c.to), 0, c.says...)
		for database := range 16 {
			var got string
			if reply := m.Do(http.MethodGet, fmt.Sprintf("/db/%d/v1/keys/k", database), ""); reply.Status == http.StatusOK {
				got = string(reply.Body)
			}
			if got != c.want[database] {
				t.Errorf("from %q%q to %q: database %d has %q", c.user, c.from, c.to, database, got)
			}
		}
	}
}

func TestSubcommandsTakeADatabaseInTheURL(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t)
	third := s.URL + "/db/3"
	proc.Run(t, 0, []string{"load", "k", fileWith(t, "4242\n"), "--url", third}, "now has 1 id")
	proc.Run(t, 0, []string{"export", "k", "--url", third}, "4242")
	s.OK(http.MethodGet, "/db/3/v1/keys/k/info", "")
	proc.Run(t, 1, []string{"export", "k", "--url", s.URL + "/db/16"}, "use /db/0 to /db/15")
	proc.Run(t, 0, []string{"health", "--url", third}, "ready")
	proc.Run(t, 0, []string{"backup", fileWith(t, ""), "--url", s.URL + "/db/4"}, "saved 1 key")
}
