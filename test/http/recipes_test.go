package http_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// shellBlocks returns the sh blocks of a piece of Markdown, joined.
func shellBlocks(markdown string) (script string) {
	for _, block := range regexp.MustCompile("(?ms)^```sh\n(.*?)^```$").FindAllStringSubmatch(markdown, -1) {
		script += block[1]
	}
	return script
}

// runShell runs a script of the docs against a new server, and returns its output.
func runShell(t *testing.T, script string) string {
	bash := testkit.Need(t, "bash")
	testkit.Need(t, "curl")
	s := testkit.Start(t)
	const prelude = "set -eu\ncurl() { command curl -q -sS --noproxy '*' \"$@\"; }\n"
	return testkit.RunProgram(t, "", bash, "-c", prelude+strings.ReplaceAll(script, "localhost:8080", s.URL))
}

// Each recipe runs on a new server. In a code block, a line that starts with "# " is the
// expected output.
func TestExamplesOfTheDocsPrintWhatTheyShow(t *testing.T) {
	for _, name := range []string{"recipes.md", "analytics.md", "api.md", "ids.md"} {
		sections := strings.Split(repo.Doc(t, name), "\n## ")
		sections = slices.DeleteFunc(sections, func(s string) bool { return shellBlocks(s) == "" })
		if name != "recipes.md" {
			sections = []string{"whole\n" + strings.Join(sections, "\n")} // their examples build on each other
		}
		if len(sections) == 0 {
			t.Errorf("%s has no examples", name)
		}
		for _, section := range sections {
			title, _, _ := strings.Cut(section, "\n")
			t.Run(name+"/"+title, func(t *testing.T) {
				script, want := shellBlocks(section), ""
				for line := range strings.Lines(script) {
					if output, ok := strings.CutPrefix(line, "# "); ok {
						want += output
					}
				}
				if got := runShell(t, script); got != want || want == "" {
					t.Errorf("the commands print\n%s\nand the page shows\n%s", got, want)
				}
			})
		}
	}
}

func TestRecipeGivesRacingClientsEachFreeIDOnce(t *testing.T) {
	const clients, each = 5, 4
	allocate := regexp.MustCompile(`(?ms)^allocate\(\) \{$.*?^\}\n`).FindString(repo.Doc(t, "recipes.md"))
	if allocate == "" {
		t.Fatal("recipes.md has no allocate function")
	}
	out := runShell(t, allocate+fmt.Sprintf("for _ in {1..%d}; do (for _ in {1..%d}; do allocate ids; done) & done; wait", clients, each))
	got, want := strings.Fields(out), []string(nil)
	for id := range clients * each {
		want = append(want, strconv.Itoa(id))
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("got the ids %v, want each of 0 to %d once", got, len(want)-1)
	}
}
