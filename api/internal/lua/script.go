package lua

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/bitfield/bitfield/api/internal/lua/compile"
	"github.com/bitfield/bitfield/api/internal/reply"
)

// MaxSource is the length of the longest script, in bytes.
const MaxSource = compile.MaxSource

// Host is the server as a script sees it. A run calls one method at a time, but from within a
// coroutine it calls on another goroutine.
//
// An error from any method ends the script at once. The script cannot catch it, and
// [Script.Run] returns it unchanged.
type Host interface {
	// Call runs one Redis command. A reply of Kind Error is an ordinary command error, which
	// redis.call raises and redis.pcall returns. The arguments are valid only during the call.
	Call(args [][]byte) (reply.Value, error)
	// Poll is called every thousand or so instructions, and as often within library calls.
	Poll() error
	// Reserve counts n more bytes of the script's memory.
	Reserve(n int64) error
	// Release gives back bytes that Reserve has counted.
	Release(n int64)
	// Log receives a message of redis.log. The levels run from 0, debug, to 3, warning.
	Log(level int, text string)
}

// Script is a compiled script. It never changes.
type Script struct {
	SHA      string // of the source, in lower-case hexadecimal
	Shebang  bool   // the source starts with "#!lua"
	NoWrites bool   // the shebang has the flag no-writes

	chunk *compile.Chunk
}

// Compile compiles a script. The text of an error is what follows "-" in Redis's reply.
func Compile(source []byte) (*Script, error) {
	const failed = "ERR Error compiling script (new function): "
	if len(source) > MaxSource {
		return nil, fmt.Errorf("%s%s:1: script is longer than %d bytes", failed, scriptName, MaxSource)
	}
	s := &Script{SHA: SHA1(source), Shebang: bytes.HasPrefix(source, []byte("#!"))}
	if s.Shebang {
		end := bytes.IndexByte(source, '\n')
		if end < 0 {
			return nil, errors.New("ERR Invalid script shebang")
		}
		if err := s.readShebang(string(source[:end])); err != nil {
			return nil, err
		}
		source = source[end:] // The newline stays, so that lines keep their numbers.
	}
	var err error
	s.chunk, err = compileChunk(string(source), scriptName)
	if err != nil {
		return nil, errors.New(failed + oneLine(err.Error()))
	}
	return s, nil
}

// CompileMemory estimates the most memory that [Compile] takes while it works on source.
func CompileMemory(source []byte) int64 {
	if len(source) > MaxSource {
		return 0
	}
	return int64(compile.Scratch(string(source)))
}

const scriptName = "user_script"

func compileChunk(source, name string) (*compile.Chunk, error) {
	return compile.Compile(source, compile.Options{
		Name: name, Operators: &operators, Constant: constantGlobal, Direct: []string{"KEYS", "ARGV"},
	})
}

// SHA1 returns the digest of data in lower-case hexadecimal. That of a source names its script.
func SHA1(data []byte) string {
	sum := sha1.Sum(data)
	return hex.EncodeToString(sum[:])
}

func (s *Script) readShebang(line string) error {
	words := strings.Fields(line)
	if words[0] != "#!lua" {
		return errors.New("ERR Unexpected engine in script shebang: " + words[0])
	}
	for _, word := range words[1:] {
		flags, ok := strings.CutPrefix(word, "flags=")
		if !ok {
			return errors.New("ERR Unknown lua shebang option: " + word)
		}
		if flags == "" {
			continue
		}
		for flag := range strings.SplitSeq(flags, ",") {
			switch flag {
			case "no-writes":
				s.NoWrites = true
			case "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys":
			default:
				return errors.New("ERR Unexpected flag in script shebang: " + flag)
			}
		}
	}
	return nil
}

// Weight returns the memory that a cache should charge for the script.
func (s *Script) Weight() int64 { return int64(s.chunk.Weight) }

// Run runs the script. It is safe for concurrent use.
//
// The script's own failure is a Value of Kind Error with Redis's text, and a nil error. Run
// releases all that it has reserved, except the memory of the Value that it returns.
func (s *Script) Run(host Host, keys, args [][]byte) (result reply.Value, err error) {
	m := machines.Get().(*machine)
	m.start(s, host)
	var kept int64
	defer func() {
		if m.inHost { // The Host's panic goes on, and the machine is not reused.
			m.broken = true
		} else if p := recover(); p != nil {
			m.broken = true
			if stop, ok := p.(abort); ok {
				err = stop.err
			} else {
				result = reply.Value{Kind: reply.Error, Text: internalError + oneLine(fmt.Sprint(p))}
			}
		}
		m.finish(kept)
	}()
	m.setArguments(&m.keys, keys)
	m.setArguments(&m.arguments, args)
	m.push(&m.entry)
	out := exporter{m: m}
	if caught := m.protect(0, 1); caught != nil {
		result = out.failure(caught)
	} else {
		result = out.export(m.state.Get(-1), 0)
	}
	kept = out.size
	return result, nil
}

// internalError starts the reply to a script that has made the interpreter panic.
const internalError = "ERR the Lua interpreter failed: "

// setArguments fills KEYS or ARGV. The short strings share one allocation, unless there are so
// many that one survivor would keep much alive.
func (m *machine) setArguments(t *table, args [][]byte) {
	m.charge(len(args) * slotSize)
	t.array = make([]value, 0, len(args))
	short := 0
	for _, arg := range args {
		m.chargeString(len(arg))
		if len(arg) < minShared {
			short += len(arg)
		}
	}
	share := short <= 1024
	var shared strings.Builder
	if share {
		shared.Grow(short)
	}
	for _, arg := range args {
		if share && len(arg) < minShared {
			shared.Write(arg)
			t.array = append(t.array, str(shared.String()[shared.Len()-len(arg):]))
		} else {
			t.array = append(t.array, str(arg))
		}
	}
}
