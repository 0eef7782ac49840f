package sdk_test

import (
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

// The test generates the types anew, so tsc checks both programs against the present spec.
func TestTypeScriptClientCallsEveryOperation(t *testing.T) {
	t.Parallel()
	testkit.NeedLibrary(t, "openapi-typescript", "node", "-e", "require.resolve('openapi-typescript')")
	writeSnippets(t, "docs/generated-clients.md", "ts", filepath.Join("build", "manual.ts"))
	testkit.RunProgram(t, "", testkit.Need(t, "npm"), "run", "build")

	compiled := filepath.Join("build", "js")
	check.Contains(t, testkit.RunProgram(t, "", "node", filepath.Join(compiled, "client.js"), startCheckingProxy(t), testkit.FullToken, awkwardKey), "passed\n")
	check.Contains(t, testkit.RunProgram(t, "", "node", filepath.Join(compiled, "build", "manual.js")),
		"visits: 1\n", "field: 9223372036854775807n\n", "ids: [ 7n, 9223372036854775807n ]\n")
}
