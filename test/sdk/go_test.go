package sdk_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/client"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/test/internal/check"
)

// answered returns a call's reply, and panics on an error. It takes no *testing.T, so that
// a call with two results can be its only argument.
func answered[R any](reply *R, err error) *R {
	if err != nil {
		panic(err)
	}
	return reply
}

func num(n int64) *int64 { return &n }

func TestGoClientCallsEveryOperation(t *testing.T) {
	t.Parallel()
	url := startCheckingProxy(t)
	c := answered(client.NewClientWithResponses(url, client.WithRequestEditorFn(func(_ context.Context, r *http.Request) error {
		r.Header.Set("Authorization", "Bearer "+testkit.FullToken)
		return nil
	})))
	t.Run("keys", func(t *testing.T) { goClientKeys(t, c) })
	t.Run("fields", func(t *testing.T) { goClientFields(t, c) })
	t.Run("errors", func(t *testing.T) { goClientErrors(t, c) })
	t.Run("bits", func(t *testing.T) { goClientBits(t, c) })
	t.Run("wide", func(t *testing.T) { goClientWide(t, c) })
	t.Run("ids", func(t *testing.T) { goClientIDs(t, c) })
	t.Run("canvases", func(t *testing.T) { goClientCanvases(t, c) })
	t.Run("server", func(t *testing.T) {
		ctx, anonymous := t.Context(), answered(client.NewClientWithResponses(url))
		check.Equal(t, answered(anonymous.CheckHealthWithResponse(ctx)).JSON200.Status, "ok")
		check.Equal(t, answered(anonymous.CheckReadyWithResponse(ctx)).JSON200.Status, "ok")
		check.Equal(t, answered(anonymous.GetMetricsWithResponse(ctx)).Problem401.Code, client.ErrorCodeUnauthorized)
		check.Contains(t, string(answered(c.GetMetricsWithResponse(ctx)).Body), "bitfield_keys")
		_, err := store.VerifyBackup(bytes.NewReader(answered(c.GetBackupWithResponse(ctx)).Body))
		testkit.Must(t, err)
	})
}

func TestGoClientReportsAnOperationThatAMockLacks(t *testing.T) {
	mocked := client.ClientWithResponses{ClientInterface: struct{ client.ClientInterface }{}}
	_, err := mocked.ClaimBitsWithResponse(t.Context(), "k", nil, client.ClaimRequest{})
	check.Contains(t, fmt.Sprint(err), "has no method ClaimBits")
}

func goClientKeys(t *testing.T, c *client.ClientWithResponses) {
	const key, raw = awkwardKey, "application/octet-stream"
	ctx := t.Context()
	put := answered(c.PutValueWithBodyWithResponse(ctx, key, nil, raw, strings.NewReader("foo")))
	check.Equal(t, put.StatusCode(), http.StatusCreated)
	patch := &client.PatchValueParams{Offset: 3, IfMatch: &put.Headers201.ETag}
	check.Equal(t, answered(c.PatchValueWithBodyWithResponse(ctx, key, patch, raw, strings.NewReader("bar"))).JSON200.Length, 6)
	check.Equal(t, string(answered(c.GetValueWithResponse(ctx, key, nil)).Body), "foobar")
	check.Equal(t, answered(c.HeadValueWithResponse(ctx, key, nil)).HTTPResponse.ContentLength, 6)
	check.Equal(t, answered(c.ListKeysWithResponse(ctx, &client.ListKeysParams{Prefix: new(key)})).JSON200.Keys, []string{key})

	command := answered(c.RunCommandWithTextBodyWithResponse(ctx, nil, `GET "`+key+`"`))
	var value client.Base64
	testkit.Must(t, json.Unmarshal(command.JSON200.Result, &value))
	check.Equal(t, string(value.Base64), "foobar")

	answered(c.SetExpiryWithResponse(ctx, key, nil, client.ExpiryRequest{TTLMs: 3_600_000}))
	check.Equal(t, *answered(c.GetKeyInfoWithResponse(ctx, key)).JSON200.TTLMs > 0, true)
	answered(c.ClearExpiryWithResponse(ctx, key, nil))
	check.Equal(t, answered(c.GetKeyInfoWithResponse(ctx, key)).JSON200.TTLMs, nil)
	answered(c.DeleteKeyWithResponse(ctx, key, nil))
	check.Equal(t, answered(c.GetKeyInfoWithResponse(ctx, key)).Problem404.Code, client.ErrorCodeKeyNotFound)
}

func goClientFields(t *testing.T, c *client.ClientWithResponses) {
	const key = awkwardKey + ":fields"
	ctx, low, high := t.Context(), num(math.MinInt64), num(math.MaxInt64)
	written := answered(c.BitfieldWithResponse(ctx, key, nil, client.BitfieldRequest{Ops: []client.Op{
		{Op: client.OpNameSet, Type: "i64", Offset: "#0", Value: low},
		{Op: client.OpNameIncrby, Type: "i64", Offset: "#1", Value: high},
		{Op: client.OpNameOverflow, Overflow: client.OverflowFail},
		{Op: client.OpNameIncrby, Type: "i64", Offset: "#1", Value: num(1)},
		{Op: client.OpNameIncrby, Type: "i64", Offset: "#0", Value: num(0)},
	}}))
	check.Equal(t, written.JSON200.Results, []*int64{num(0), high, nil, low})
	check.Equal(t, written.JSON200.ResultsText, []*string{new("0"), new("9223372036854775807"), nil, new("-9223372036854775808")})

	isHigh := []client.Op{{Op: client.OpNameCheck, Type: "i64", Offset: "#1", Is: client.ComparisonEq, Value: high}}
	check.Equal(t, answered(c.BitfieldReadOnlyWithResponse(ctx, key, client.BitfieldRequest{Ops: isHigh})).JSON200.Results, []*int64{high})
	check.Equal(t, answered(c.GetFieldsWithResponse(ctx, key, &client.GetFieldsParams{Type: "i64"})).JSON200.Values, []int64{*low, *high})
	stats := answered(c.GetStatsWithResponse(ctx, key, &client.GetStatsParams{Type: "i64"})).JSON200
	check.Equal(t, []any{stats.Count, stats.Sum, stats.Min, stats.Max}, []any{int64(2), "-1", *low, *high})

	var results []*int64
	line := `BITFIELD "` + key + `" GET i64 #0 GET i64 #1 GET u1 1 OVERFLOW FAIL INCRBY i64 #1 1`
	testkit.Must(t, json.Unmarshal(answered(c.RunCommandWithTextBodyWithResponse(ctx, nil, line)).JSON200.Result, &results))
	check.Equal(t, results, []*int64{low, high, num(0), nil})

	batch := client.BatchRequest{Steps: []client.Step{
		{Key: key, Ops: isHigh},
		{Key: "counter", Ops: []client.Op{{Op: client.OpNameIncrby, Type: "u8", Offset: "0", Value: num(5)}}},
	}}
	once := &client.RunBatchParams{IdempotencyKey: new("batch-1")}
	for _, replayed := range []bool{false, true} {
		reply := answered(c.RunBatchWithResponse(ctx, once, batch))
		check.Equal(t, reply.JSON200.Steps[0].Results, []*int64{high})
		check.Equal(t, reply.JSON200.Steps[1].Results, []*int64{num(5)})
		check.Equal(t, reply.Headers200 != nil && reply.Headers200.IdempotencyReplayed != nil, replayed)
	}
	batch.Steps = batch.Steps[1:]
	check.Equal(t, answered(c.RunBatchWithResponse(ctx, once, batch)).Problem422.Code, client.ErrorCodeIdempotencyKeyReused)
}

func goClientErrors(t *testing.T, c *client.ClientWithResponses) {
	run := func(op client.Op) *client.BitfieldResponse {
		return answered(c.BitfieldWithResponse(t.Context(), "missing", nil, client.BitfieldRequest{Ops: []client.Op{op}}))
	}
	bad := run(client.Op{Op: client.OpNameGet, Type: "u64", Offset: "0"})
	check.Equal(t, bad.JSON200, nil)
	check.Equal(t, bad.Problem400.Code, client.ErrorCodeInvalidType)
	check.Equal(t, bad.Problem400.Pointer, new("/ops/0/type"))

	failed := run(client.Op{Op: client.OpNameCheck, Type: "u8", Offset: "0", Is: client.ComparisonGt, Value: num(0)}).Problem409
	check.Equal(t, failed.Code, client.ErrorCodeCheckFailed)
	check.Equal(t, failed.ValueText, new("0"))
}

func goClientBits(t *testing.T, c *client.ClientWithResponses) {
	const key = awkwardKey + ":bits"
	ctx := t.Context()
	many := client.PositionsRequest{Bit: 1, Positions: []int64{20}, Ranges: []client.BitRange{{Start: 0, End: 2}}}
	check.Equal(t, answered(c.SetPositionsWithResponse(ctx, key, nil, many)).JSON200.Changed, 4)
	check.Equal(t, answered(c.SetBitWithResponse(ctx, key, 1, nil, client.BitValue{Bit: 0})).JSON200.Previous, 1)
	check.Equal(t, answered(c.GetBitWithResponse(ctx, key, 20)).JSON200.Bit, 1)
	check.Equal(t, answered(c.FindBitWithResponse(ctx, key, &client.FindBitParams{Bit: 0})).JSON200.Position, 1)
	span := &client.CountBitsParams{Start: num(2), End: num(-1), Unit: new(client.RangeUnitBit)}
	check.Equal(t, answered(c.CountBitsWithResponse(ctx, key, span)).JSON200.Count, 2)

	page := answered(c.ListPositionsWithResponse(ctx, key, &client.ListPositionsParams{Limit: num(2)})).JSON200
	check.Equal(t, page.Positions, []int64{0, 2})
	page = answered(c.ListPositionsWithResponse(ctx, key, &client.ListPositionsParams{Start: page.Next})).JSON200
	check.Equal(t, page, &client.PositionPage{Positions: []int64{20}})

	inverse := client.CombineRequest{Op: client.OperatorNot, Keys: []string{key}}
	check.Equal(t, answered(c.CombineKeysWithResponse(ctx, "inverse", nil, inverse)).JSON200.Length, 3)
	query := client.QueryRequest{Limit: num(10), Expr: client.Expr{Op: client.OperatorAnd, Args: []client.Expr{
		{Key: key},
		{Op: client.OperatorNot, Args: []client.Expr{{Key: "inverse"}}},
	}}}
	check.Equal(t, answered(c.RunQueryWithResponse(ctx, nil, query)).JSON200, &client.QueryReply{Count: 3, Positions: []int64{0, 2, 20}})
}

func goClientWide(t *testing.T, c *client.ClientWithResponses) {
	const key, last = awkwardKey + ":wide", int64(math.MaxInt64)
	ctx := t.Context()
	claim := client.ClaimRequest{Start: num(last - 1), TTLMs: num(3_600_000)}
	check.Equal(t, answered(c.SetBitWithResponse(ctx, key, last, nil, client.BitValue{Bit: 1})).JSON200.Previous, 0)
	check.Equal(t, answered(c.ClaimBitsWithResponse(ctx, key, nil, claim)).JSON200.Positions, []int64{last - 1})
	check.Equal(t, answered(c.ClaimBitsWithResponse(ctx, key, nil, claim)).Problem409.Code, client.ErrorCodeTooFewBits)
	check.Equal(t, answered(c.FindBitWithResponse(ctx, key, &client.FindBitParams{Bit: 1, Reverse: new(true)})).JSON200.Position, last)
	check.Equal(t, answered(c.ListPositionsWithResponse(ctx, key, &client.ListPositionsParams{Skip: num(1)})).JSON200.Positions, []int64{last})
	info := answered(c.GetKeyInfoWithResponse(ctx, key)).JSON200
	check.Equal(t, []any{info.Length, info.TTLMs != nil}, []any{int64(1 << 60), true})
	check.Equal(t, answered(c.GetValueWithResponse(ctx, key, nil)).Problem413.Code, client.ErrorCodeTooLarge)
}

func goClientIDs(t *testing.T, c *client.ClientWithResponses) {
	const key, raw = awkwardKey + ":ids", "application/octet-stream"
	ctx := t.Context()
	replaced := answered(c.ReplaceIDsWithBodyWithResponse(ctx, key, nil, raw, strings.NewReader("9223372036854775807\n5\n")))
	check.Equal(t, replaced.JSON200, &client.CountReply{Count: 2})
	csv := &client.AddIDsParams{Format: new(client.IDFormatCsv), Column: new("user")}
	added := answered(c.AddIDsWithBodyWithResponse(ctx, key, csv, raw, strings.NewReader("age,user\n30,7\n")))
	check.Equal(t, added.JSON200, &client.CountReply{Count: 3})
	exported := answered(c.ExportIDsWithResponse(ctx, key, &client.ExportIDsParams{Format: new(client.IDFormatJSON)}))
	check.Equal(t, exported.JSON200, &[]int64{5, 7, math.MaxInt64})
}

func goClientCanvases(t *testing.T, c *client.ClientWithResponses) {
	const name = "demo"
	ctx := t.Context()
	settings := client.CanvasRequest{Width: 4, Height: 2, Palette: []string{"#FFFFFF", "#000000"}, CooldownMs: 3_600_000}
	made := answered(c.PutCanvasWithResponse(ctx, name, nil, settings)).JSON200
	check.Equal(t, made.Type, "u1")
	check.Equal(t, answered(c.GetCanvasWithResponse(ctx, name)).JSON200, made)
	check.Equal(t, answered(c.ListCanvasesWithResponse(ctx)).JSON200.Canvases[0], *made)
	blank := answered(c.GetImageWithResponse(ctx, name, nil)).Body

	pixel := client.Placement{X: 1, Y: 0, Color: 1, Name: new("é")}
	check.Equal(t, answered(c.PlacePixelWithResponse(ctx, name, nil, pixel)).JSON200.CooldownMs, 3_600_000)
	check.Equal(t, *answered(c.PlacePixelWithResponse(ctx, name, nil, pixel)).Problem429.RetryAfterMs > 0, true)
	check.Equal(t, answered(c.GetPixelWithResponse(ctx, name, 1, 0)).JSON200.Placed.Name, pixel.Name)
	check.Equal(t, answered(c.GetHistoryWithResponse(ctx, name)).JSON200.Last != nil, true)
	check.Equal(t, len(answered(c.GetHeatmapWithResponse(ctx, name, nil)).Body), 8)
	check.Equal(t, len(answered(c.GetBoardWithResponse(ctx, name, nil)).Body), 1)

	answered(c.FillAreaWithResponse(ctx, name, nil, client.FillRequest{Y: 1, Width: 4, Height: 1, Color: 1}))
	undo := client.RollbackRequest{Area: &client.Area{Y: 1, Width: 3, Height: 1}}
	check.Equal(t, answered(c.RollBackWithResponse(ctx, name, nil, undo)).JSON200.Changed, 3)
	answered(c.PutImageWithBodyWithResponse(ctx, name, "image/png", bytes.NewReader(blank)))
	check.Equal(t, answered(c.GetPixelWithResponse(ctx, name, 1, 0)).JSON200.Color, 0)
	check.Equal(t, answered(c.SetFrozenWithResponse(ctx, name, nil, client.FrozenRequest{Frozen: true})).JSON200.Frozen, true)

	visitor := answered(c.GetVisitorWithResponse(ctx, name)).JSON200
	check.Equal(t, visitor.Role, client.VisitorRoleAdmin)
	answered(c.BanWithResponse(ctx, name, visitor.ID))
	check.Equal(t, answered(c.ListBansWithResponse(ctx, name)).JSON200.Bans, []client.Ban{{ID: visitor.ID}})
	answered(c.LiftBanWithResponse(ctx, name, visitor.ID))
	check.Equal(t, answered(c.ListBansWithResponse(ctx, name)).JSON200.Bans, []client.Ban{})
	answered(c.DeleteCanvasWithResponse(ctx, name))
	check.Equal(t, answered(c.GetCanvasWithResponse(ctx, name)).Problem404.Code, client.ErrorCodeCanvasNotFound)
}
