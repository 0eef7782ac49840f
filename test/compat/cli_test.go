package compat

import (
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// These patterns find the parts of the program's help.
var (
	subcommandLine = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*)\b`)
	argumentLine   = regexp.MustCompile(`(?m)^  \[?(<[a-z-]+>)`)
	flagLine       = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[a-z0-9-]+)(=?)`)
	variable       = regexp.MustCompile(`\$BITFIELD_\w+`)
)

func TestReleasedSubcommandsFlagsAndVariablesRemain(t *testing.T) {
	_, subcommands, _ := strings.Cut(help(t), "\nCommands:\n")
	var facts []string
	for _, m := range subcommandLine.FindAllStringSubmatch(subcommands, -1) {
		facts = append(facts, subcommandFacts(m[1], help(t, m[1]))...)
	}
	checkBaseline(t, "cli.txt", facts)
}

func help(t *testing.T, subcommand ...string) string {
	t.Helper()
	p, err := testkit.Spawn(testkit.Binary(t), append(subcommand, "--help")...)
	must(t, err)
	must(t, p.Wait())
	return p.Output()
}

func subcommandFacts(name, help string) []string {
	facts := []string{name}
	for _, m := range argumentLine.FindAllStringSubmatch(help, -1) {
		facts = append(facts, name+" "+m[1])
	}
	usage, _, _ := strings.Cut(help, "\n") // names the flags that are required
	descriptions := flagLine.Split(help, -1)[1:]
	for i, m := range flagLine.FindAllStringSubmatch(help, -1) {
		short, long, equals := m[1], m[2], m[3]
		fact := name + " " + long
		if equals != "" {
			fact += "=VALUE"
		}
		if !strings.Contains(usage, " "+long+equals) {
			fact += optional
		}
		facts = append(facts, fact)
		if short != "" {
			facts = append(facts, name+" "+long+" is also "+short)
		}
		for _, v := range variable.FindAllString(descriptions[i], -1) {
			facts = append(facts, name+" "+long+" is also "+v)
		}
	}
	return facts
}
