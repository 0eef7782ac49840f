package resp

import (
	"errors"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/access"
)

var monitorLineStart = regexp.MustCompile(`(?m)^\+\d+\.\d{6} \[\d+ 127\.0\.0\.1:\d+\] `)

// wantShown checks the commands that a monitor is sent, up to an ECHO of "end".
func (p *peer) wantShown(want ...string) {
	p.Helper()
	got := monitorLineStart.ReplaceAllString(p.readThrough(`"ECHO" "end"`), "")
	if want := strings.Join(append(want, `"ECHO" "end"`, ""), "\r\n"); got != want {
		p.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestMonitorNeverShowsAToken(t *testing.T) {
	f := setup(t, Options{Access: &access.Policy{Token: "sesame", ReadToken: "peephole"}})
	monitor := f.dial()
	monitor.say("AUTH sesame\r\nMONITOR\r\n", okay+okay)
	f.dial().ask(strings.Join([]string{
		"AUHT sesamy", "sesamy", "GET sesamy", "AUTH sesamy", "HELLO sesamy", "HELLO 2 AUTH sesamy", "AUTH default peephole", "SET k sesamy",
		`ECHO "AUTH sesame"`, "GET " + strings.Repeat("x", 1020) + "peephole", "MULTI", "AUTH sesame", "EXEC", "ECHO end",
	}, "\r\n"))
	const hidden = ` "(redacted)"`
	monitor.wantShown(`"AUTH"`+hidden, `"HELLO"`+hidden, `"HELLO" "2" "AUTH"`+hidden, `"AUTH"`+hidden+hidden,
		`"ECHO"`+hidden, `"GET"`+hidden, `"MULTI"`, `"AUTH"`+hidden, `"EXEC"`)
}

func TestOnlyAnAdministratorSeesOtherClients(t *testing.T) {
	f := setup(t, Options{Access: &access.Policy{Token: "full", ReadToken: "read"}})
	p := f.dial()
	p.say("AUTH read\r\nMONITOR\r\nCLIENT LIST\r\n", okay+"-"+notPermitted("monitor").Error()+"\r\n-"+notPermitted("client|list").Error()+"\r\n")
	p.say("AUTH full\r\nMONITOR\r\nAUTH read\r\nPING\r\nGET k\r\n", okay+okay+okay+"+PONG\r\n$-1\r\n")
}

func TestMonitorShowsQueuedCommandsWhenTheyRun(t *testing.T) {
	f := setup(t, Options{})
	p, monitor := f.dial(), f.dial()
	p.ask("SET k v")
	p.say("MULTI\r\nGET early\r\n", okay+"+QUEUED\r\n")
	monitor.say("MONITOR\r\n", okay)
	p.ask("GET late\r\nEXEC\r\nMULTI\r\nGET never\r\nDISCARD\r\n" + array("SET", "k", strings.Repeat("x", 1<<20)) + "ECHO end")
	monitor.wantShown(`"get" "... (queued before MONITOR)"`, `"GET" "late"`, `"EXEC"`, `"MULTI"`, `"DISCARD"`, `"SET" "k" "... (a long value)"`)
}

func TestMonitorThatDoesNotReadIsDisconnected(t *testing.T) {
	f := setup(t, Options{})
	p, monitor := f.dial(), f.dial()
	monitor.say("MONITOR\r\n", okay)
	request := strings.Repeat(array("EXISTS", strings.Repeat("\xff", 1000)), 100)
	for f.activity.Monitors.Active() {
		p.say(request, strings.Repeat(":0\r\n", 100))
	}
	if _, err := io.Copy(io.Discard, monitor); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the server kept the connection")
	}
}

func TestClientListShowsWhatEachClientIsDoing(t *testing.T) {
	f := setup(t, Options{})
	p := f.dialTracking("BCAST")
	p.say("CLIENT SETNAME worker\r\nCLIENT SETINFO LIB-NAME lib\r\nCLIENT SETINFO LIB-VER 1.2\r\nSELECT 3\r\nMULTI\r\nGET k\r\n", strings.Repeat(okay, 5)+"+QUEUED\r\n")
	want := regexp.MustCompile(`^\$\d+\r\nid=1 addr=` + p.conn.LocalAddr().String() + ` laddr=` + f.addr +
		` name=worker age=\d+ idle=\d+ flags=xtB db=3 sub=0 psub=0 ssub=0 multi=1 multi-mem=\d+ cmd=get user=default redir=0 resp=3 lib-name=lib lib-ver=1.2\n` +
		`id=2 .* name= .* flags=N db=0 .* multi=-1 .* cmd=client\|list user=default redir=-1 resp=2 lib-name= lib-ver=\n\r\n$`)
	other := f.dial()
	for _, request := range []string{"CLIENT LIST", "CLIENT LIST TYPE normal", "CLIENT LIST ID 1 9 2"} {
		if got := other.ask(request); !want.MatchString(got) {
			t.Errorf("%s gave %q", request, got)
		}
	}
}
