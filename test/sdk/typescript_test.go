package sdk_test

import (
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

// The types are generated afresh, so tsc holds both programs to the present spec.
func TestTypeScriptClientCallsEveryOperation(t *testing.T) {
	t.Parallel()
	testkit.NeedLibrary(t, "openapi-typescript", "node", "-e", "require.resolve('openapi-typescript')")
	writeSnippets(t, "ts", filepath.Join("build", "manual.ts"))
	testkit.RunProgram(t, "", testkit.Need(t, "npm"), "run", "build")

	compiled := filepath.Join("build", "js")
	check.Contains(t, testkit.RunProgram(t, "", "node", filepath.Join(compiled, "client.js"), startCovered(t), testkit.FullToken, awkwardKey), "passed\n")
	check.Contains(t, testkit.RunProgram(t, "", "node", filepath.Join(compiled, "build", "manual.js")), "visits: 1\n", "9223372036854775807n\n")
}
