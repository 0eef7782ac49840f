package compat

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// A command counts only if the server both lists it and recognises it when it is sent.
func TestReleasedRedisCommandsRemain(t *testing.T) {
	s := testkit.StartRESP(t)
	if !isUnknown(sendRESP(t, s, "NOSUCHCOMMAND")) || !isUnknown(sendRESP(t, s, "CLIENT NOSUCHCOMMAND")) ||
		!isUnknown(sendHTTP(s, "NOSUCHCOMMAND")) {
		t.Fatal("this test no longer recognises the reply to an unknown command")
	}
	var facts []string
	for _, name := range listCommands(t, s) {
		if !isUnknown(sendRESP(t, s, name)) {
			facts = append(facts, name+" on the Redis port")
		}
		if !isUnknown(sendHTTP(s, name)) {
			facts = append(facts, name+" over HTTP")
		}
	}
	checkBaseline(t, "redis.txt", facts)
}

// listCommands returns the names from COMMAND LIST, and the subcommands that their HELP gives.
func listCommands(t *testing.T, s *testkit.Server) []string {
	var names []string
	for _, name := range sendRESP(t, s, "COMMAND LIST") {
		name = strings.ToUpper(name)
		names = append(names, name)
		help := sendRESP(t, s, name+" HELP")
		if len(help) == 0 || !strings.Contains(strings.ToLower(help[0]), "subcommands") {
			continue
		}
		for _, line := range help[1:] {
			subcommand, _, _ := strings.Cut(strings.TrimPrefix(line, name+" "), " ")
			if subcommand != "" { // an indented line is a description
				names = append(names, name+" "+subcommand)
			}
		}
	}
	return names
}

// sendRESP returns a command's reply or error as text, with one string for each
// element of an array. Each command has its own connection, because some, such as
// MULTI and QUIT, change what becomes of the next.
func sendRESP(t *testing.T, s *testkit.Server, command string) []string {
	t.Helper()
	client := redis.NewClient(&redis.Options{Addr: s.RESPAddr, Protocol: 2, ReadTimeout: -1})
	defer func() { _ = client.Close() }()
	var args []any
	for word := range strings.FieldsSeq(command) {
		args = append(args, word)
	}
	reply, err := client.Do(t.Context(), args...).Result()
	if refusal, ok := errors.AsType[redis.Error](err); ok {
		return []string{refusal.Error()}
	}
	must(t, err)
	elements, ok := reply.([]any)
	if !ok {
		elements = []any{reply}
	}
	var texts []string
	for _, element := range elements {
		texts = append(texts, fmt.Sprint(element))
	}
	return texts
}

func sendHTTP(s *testkit.Server, command string) []string {
	return []string{string(s.Do(http.MethodPost, "/v1/command", command).Body)}
}

func isUnknown(reply []string) bool {
	text := strings.Join(reply, "\n")
	return strings.Contains(text, "unknown command") || strings.Contains(text, "unknown subcommand")
}
