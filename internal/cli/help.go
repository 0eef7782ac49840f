package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// rewriteAliases turns the customary ways to ask for help or the version into the program's own. A
// flag --version would have the variable BITFIELD_VERSION, which deployments set for other reasons.
func rewriteAliases(args []string) []string {
	switch {
	case len(args) == 0:
	case args[0] == "help":
		return append(slices.Clone(args[1:]), "--help")
	case slices.Contains([]string{"--version", "-version", "-v", "-V"}, args[0]):
		return append([]string{"version"}, args[1:]...)
	}
	return args
}

// printHelp follows the list of subcommands with the flags of serve, which is the default one.
func printHelp(options kong.HelpOptions, ctx *kong.Context) error {
	if err := kong.DefaultHelpPrinter(options, ctx); err != nil || ctx.Selected() != nil {
		return err
	}
	serve, err := kong.Trace(ctx.Kong, []string{"serve"})
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintln(ctx.Stdout); err != nil {
		return err
	}
	return kong.DefaultHelpPrinter(options, serve)
}

// explainUsage returns what is wrong with a command line, and where its help is.
func explainUsage(err error, args []string, subcommands []*kong.Node) string {
	name := "serve"
	if wrong, ok := errors.AsType[*kong.ParseError](err); ok && wrong.Context.Selected() != nil {
		name = wrong.Context.Selected().Name
	}
	text := withoutSecrets(err, args)
	switch stray, isStray := strings.CutPrefix(err.Error(), "unexpected argument "); {
	case isStray && name == "serve" && strings.HasPrefix(stray, args[0]) && args[0] != name:
		if text == err.Error() {
			text = "there is no command " + stray
		}
		return text + " (see bitfield --help)"
	case name == "serve" && strings.HasPrefix(err.Error(), "unknown flag"):
		for _, command := range subcommands {
			if command.Name != name && slices.Contains(args, command.Name) {
				text, name = text+": the command comes before its flags", command.Name
				break
			}
		}
	case isStray && name == "query":
		text = "the query must be one argument: put quotes around it, as in 'a AND b'"
	}
	return fmt.Sprintf("%s (see bitfield %s --help)", text, name)
}
