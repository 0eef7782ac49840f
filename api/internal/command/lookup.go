package command

import (
	"bytes"
	"slices"

	"github.com/bitfield/bitfield/store"
)

var specsByName = map[string]*Spec{}

// The map is filled in init because scripts look commands up, which would be an initialization
// cycle.
func init() {
	for _, spec := range table() {
		specsByName[spec.Name] = &spec
	}
}

// Specs returns every command, in order of name.
func Specs() []Spec { return table() }

// Find returns the command with the given name, in any letter case, or nil.
// The Spec is shared and must not be changed.
func Find(name []byte) *Spec {
	var folded [32]byte
	n := copy(folded[:], name) // no command is this long, so a cut name matches none
	for i, c := range folded[:n] {
		folded[i] = lower(c)
	}
	return specsByName[string(folded[:n])]
}

// A Finder is [Find] for a caller that usually names one command many times.
type Finder struct{ latest *Spec }

// Find is [Find].
func (f *Finder) Find(name []byte) *Spec {
	if f.latest == nil || !IsExactly(name, f.latest.Name) {
		f.latest = Find(name)
	}
	return f.latest
}

// Lookup is [Find] for args[0], and then [Spec.Resolve].
func Lookup(args [][]byte) (*Spec, error) {
	if len(args) == 0 {
		return nil, errEmpty
	}
	spec := Find(args[0])
	if spec == nil {
		return nil, unknownCommand(args)
	}
	return spec.Resolve(args)
}

// Resolve returns s, or its subcommand that args name, and checks the number of arguments. Redis
// does so as it queues a command in a transaction; it reports the errors of Parse only on EXEC.
// The Spec is nil only if the subcommand is unknown.
func (s *Spec) Resolve(args [][]byte) (*Spec, error) {
	if s.subcommands != nil && len(args) > 1 {
		i := slices.IndexFunc(s.subcommands, func(sub Spec) bool { return IsExactly(args[1], sub.Name[len(s.Name)+1:]) })
		if i < 0 {
			return nil, UnknownSubcommand(s.Name, args[1])
		}
		s = &s.subcommands[i]
	}
	return s, CheckArity(s.Name, s.Arity, args)
}

// CheckArity refuses args unless their number fits the arity of the named command: see [Spec].
func CheckArity(name string, arity int, args [][]byte) error {
	if len(args) < -arity || arity > 0 && len(args) != arity {
		return WrongArity(name)
	}
	return nil
}

// Parse is [Lookup], and then [Spec.Parse]. Its error is an [*Error].
func (d Dialect) Parse(args [][]byte) (*Call, error) {
	spec, err := Lookup(args)
	call := new(Call)
	if err == nil {
		err = spec.Parse(call, d, args)
	}
	return call, err
}

// Parse validates args, which Resolve has given s for, and sets call. That shares no memory with them.
func (s *Spec) Parse(call *Call, d Dialect, args [][]byte) (err error) {
	d.spare = call.spare
	if s.parseValue == nil {
		*call, err = s.parse(d, args)
	} else {
		*call, err = s.parseValue(d, args, cloneValue(args[s.Value]))
	}
	return s.attach(call, err)
}

// ParseStaged is Parse with value in place of the argument at s.Value, which
// must not be 0. The caller discards value once the call has ended.
func (s *Spec) ParseStaged(call *Call, d Dialect, args [][]byte, value Staged) (err error) {
	if s.takesPayload() {
		*call, err = d.parseStagedRestore(args, value)
	} else {
		*call, err = s.parseValue(d, args, value.data)
	}
	return s.attach(call, err)
}

// attach records s in the call that one of its parsers returned, or empties the call after an error.
func (s *Spec) attach(call *Call, err error) error {
	if err == nil {
		call.spec = s
	} else {
		*call = Call{}
	}
	return err
}

func cloneValue(arg []byte) store.Data { return store.Bytes(bytes.Clone(arg)) }
