package api

import (
	"net/http"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// The fields of a query and of an expression, as indexes into their lists.
const (
	queryExpr = iota
	querySize
	queryStart
	queryLimit
	queryStore
	queryTTL
)

const (
	exprKey = iota
	exprOp
	exprArgs
)

var (
	queryFields = []string{queryExpr: "expr", querySize: "size", queryStart: "start", queryLimit: "limit", queryStore: "store", queryTTL: "ttl_ms"}
	exprFields  = []string{exprKey: "key", exprOp: "op", exprArgs: "args"}
)

func (s *server) query(w http.ResponseWriter, r *http.Request) error {
	var cmd store.Query
	var lifetime ttl
	err := httpio.ReadJSON(r, func(d *httpio.Decoder) (err error) {
		lifetime, err = decodeQuery(d, &cmd)
		return err
	})
	if err != nil {
		return err
	}
	if err := admission.Reserve(r.Context(), positionCost*cmd.Limit); err != nil {
		return err
	}
	if err := s.doIfAllowed(r, lifetime.after(cmd.Store, &cmd)...); err != nil {
		return err
	}
	reply := intReply{w: w}
	reply.int("count", cmd.Count)
	if cmd.Limit > 0 {
		writePage(&reply, cmd.Page)
	}
	reply.end()
	return nil
}

func decodeQuery(d *httpio.Decoder, q *store.Query) (lifetime ttl, err error) {
	given, err := d.Object(queryFields, func(field int) (err error) {
		switch field {
		case queryExpr:
			err = decodeExpr(d, &q.Expr, 1, new(int))
		case querySize:
			q.Size, err = d.Int()
			if err == nil && q.Size < 0 {
				err = problem.Errorf(problem.InvalidValue, `"size" must be from 0 to %d bits, not %d`, int64(engine.MaxWideOffset), q.Size)
			}
		case queryStart:
			q.Start, err = decodePosition(d)
		case queryLimit:
			q.Limit, err = decodeLimit(d)
		case queryStore:
			q.Store, err = d.Key()
		case queryTTL:
			lifetime, err = decodeTTL(d)
		}
		return err
	})
	q.HasSize = given.Has(querySize)
	switch {
	case err != nil:
		return 0, err
	case !given.Has(queryExpr):
		return 0, httpio.Missing("expr")
	case given.Has(queryStart) && !given.Has(queryLimit):
		return 0, problem.Errorf(problem.MissingField, `"start" says where the list of positions begins, so it needs a "limit"`).At("limit")
	case given.Has(queryTTL) && !given.Has(queryStore):
		return 0, problem.Errorf(problem.MissingField, `"ttl_ms" says when the stored result expires, so it needs a "store"`).At("store")
	}
	return lifetime, nil
}

func decodeLimit(d *httpio.Decoder) (int, error) {
	limit, err := d.Int()
	if err != nil {
		return 0, err
	}
	if limit < 1 {
		return 0, problem.Errorf(problem.InvalidValue, `"limit" must be at least 1: leave it out for the count alone`)
	}
	if p := checkPageSize(limit, "positions"); p != nil {
		return 0, p
	}
	return int(limit), nil
}

// decodeExpr enforces the limits as it reads, so a huge expression is refused early.
func decodeExpr(d *httpio.Decoder, x *store.Expr, depth int, keys *int) error {
	if depth > store.MaxExprDepth {
		return problem.Errorf(problem.TooLarge, "an expression has at most %d levels: store a part of it first", store.MaxExprDepth)
	}
	given, err := d.Object(exprFields, func(field int) (err error) {
		switch field {
		case exprKey:
			*keys++
			if *keys > store.MaxExprKeys {
				return problem.Errorf(problem.TooLarge, "an expression names at most %d keys: store a part of it first", store.MaxExprKeys)
			}
			x.Key, err = d.Key()
		case exprOp:
			var word []byte
			word, err = d.Word()
			if err == nil {
				x.Operator, err = parseOperator(string(word))
			}
		case exprArgs:
			err = d.Array(store.MaxExprKeys, func() error {
				x.Args = append(x.Args, store.Expr{})
				return decodeExpr(d, &x.Args[len(x.Args)-1], depth+1, keys)
			})
		}
		return err
	})
	switch {
	case err != nil || given == 1<<exprKey:
		return err
	case given == 0 || given.Has(exprKey):
		return problem.Errorf(problem.InvalidValue, `an expression has either a "key", or an "op" and its "args"`)
	case !given.Has(exprOp):
		return httpio.Missing("op")
	case !given.Has(exprArgs):
		return httpio.Missing("args")
	}
	return problem.Within(checkOperands(x.Operator, len(x.Args), "argument"), "args")
}

func parseOperator(name string) (engine.Operator, error) {
	operator, ok := engine.ParseOperator(name)
	if !ok {
		return 0, problem.Errorf(problem.InvalidOp, "%s is not an operator: use and, or, xor, not, diff, diff1, andor or one", problem.Quote(name))
	}
	return operator, nil
}

func checkOperands(operator engine.Operator, n int, noun string) error {
	switch {
	case operator.Accepts(n):
		return nil
	case operator == engine.Not:
		return problem.Errorf(problem.InvalidValue, "%q takes exactly one %s", operator, noun)
	case operator.Accepts(1):
		return problem.Errorf(problem.InvalidValue, "%q takes at least one %s", operator, noun)
	default:
		return problem.Errorf(problem.InvalidValue, "%q takes at least two %ss", operator, noun)
	}
}
