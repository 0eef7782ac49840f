package api

import (
	"cmp"
	"math/bits"
	"net/http"
	"slices"

	"github.com/bitfield/bitfield/api/internal/querytext"
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// The fields of a query, as indexes into queryFields.
const (
	queryText = iota
	queryExpr
	queryStats
	querySize
	queryStart
	queryLimit
	queryStore
	queryTTL
	queryBare // The fields of an expression follow, since a query may be a bare expression.
)

var (
	queryFields = slices.Concat([]string{"q", "expr", "stats", "size", "start", "limit", "store", "ttl_ms"}, exprFields)
	statsFields = []string{"key", "type"}
)

func (s *server) query(w http.ResponseWriter, r *http.Request) error {
	if err := httpio.RefuseInURL(r, queryFields[:queryBare]...); err != nil {
		return err
	}
	var cmd store.Query
	var lifetime ttl
	err := httpio.ReadJSON(r, func(d *httpio.Decoder) (err error) {
		lifetime, err = decodeQuery(&exprDecoder{Decoder: d, database: httpio.Database(r)}, &cmd)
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
	replyToQuery(w, &cmd)
	return nil
}

func replyToQuery(w http.ResponseWriter, q *store.Query) {
	reply := intReply{w: w}
	reply.int("count", q.Count)
	if q.Limit > 0 {
		writePage(&reply, q.Page)
	}
	if q.StatsKey != "" {
		reply.json("stats", newStatsReply(q.Stats, q.StatsType))
	}
	missing := make([]string, len(q.Missing))
	for i, key := range q.Missing {
		missing[i] = key.Name()
	}
	reply.names("missing", missing)
	reply.names("missing_prefixes", q.MissingPrefixes)
	reply.end()
}

func decodeQuery(d *exprDecoder, q *store.Query) (lifetime ttl, err error) {
	if !d.AtObject() {
		p := problem.From(cmp.Or(d.CheckSyntax(), error(problem.Errorf(problem.InvalidValue, "expected an object"))))
		p.Detail += `; a query looks like {"q":"a AND b"}`
		return 0, p
	}
	var bare decodedExpr
	given, err := d.Object(queryFields, func(field int) (err error) {
		switch field {
		case queryText:
			q.Expr, err = d.parseText()
		case queryExpr:
			q.Expr, err = d.decodeRoot()
		case queryStats:
			err = decodeStats(d.Decoder, q)
		case querySize:
			q.Size, err = d.Int()
			if err == nil && q.Size < 0 {
				err = problem.Errorf(problem.InvalidValue, `"size" must be from 0 to %d bits, not %d`, int64(engine.MaxWideOffset), q.Size)
			}
		case queryStart:
			q.Start, err = decodePosition(d.Decoder)
		case queryLimit:
			q.Limit, err = decodeLimit(d.Decoder)
		case queryStore:
			q.Store, err = d.Key()
		case queryTTL:
			lifetime, err = decodeTTL(d.Decoder)
		default:
			err = d.field(&bare, field-queryBare, 1)
		}
		return err
	})
	if err == nil {
		err = checkQueryFields(given)
	}
	if err == nil && given>>queryBare != 0 {
		err = bare.complete(given >> queryBare)
		q.Expr = bare.Expr
	}
	q.HasSize = given.Has(querySize)
	return lifetime, err
}

func checkQueryFields(given httpio.Fields) error {
	named := given.Has(queryText) || given.Has(queryExpr)
	switch {
	case !named && given>>queryBare == 0:
		return problem.Errorf(problem.MissingField, `a query needs an expression: give its text in "q", or its objects in "expr"`).At("expr")
	case given.Has(queryText) && given.Has(queryExpr):
		return problem.Errorf(problem.InvalidValue, `"q" and "expr" are two forms of the expression: keep one`).At("q")
	case named && given>>queryBare != 0:
		stray := exprFields[bits.TrailingZeros64(uint64(given>>queryBare))]
		return problem.Errorf(problem.UnknownField, `%q is not a field beside "q" or "expr": move it into the expression or into "stats"`, stray).At(stray)
	case given.Has(queryStart) && !given.Has(queryLimit):
		return problem.Errorf(problem.MissingField, `"start" says where the list of positions begins, so it needs a "limit"`).At("limit")
	case given.Has(queryTTL) && !given.Has(queryStore):
		return problem.Errorf(problem.MissingField, `"ttl_ms" says when the stored result expires, so it needs a "store"`).At("store")
	}
	return nil
}

func (d *exprDecoder) parseText() (store.Expr, error) {
	if d.AtObject() {
		return store.Expr{}, problem.Errorf(problem.InvalidValue, `"q" takes text: send an object as "expr"`)
	}
	text, err := d.Text()
	if err != nil {
		return store.Expr{}, err
	}
	x, err := querytext.Parse(string(text), d.database)
	if err != nil { // A quote without its backslash may have cut the text short.
		err = cmp.Or(d.CheckSyntax(), err)
	}
	return x, err
}

// decodeRoot reads "expr". A string there is a key only if it could not be meant as the text of a query.
func (d *exprDecoder) decodeRoot() (store.Expr, error) {
	isText := d.AtText()
	x, err := d.decode(1)
	if err == nil && isText {
		if parsed, _ := querytext.Parse(x.Key.Name(), d.database); parsed.Key != x.Key {
			err = problem.Errorf(problem.InvalidValue, `"expr" takes an object: send the text of a query as "q", and a key as {"key":...}`)
		}
	}
	return x, err
}

func decodeStats(d *httpio.Decoder, q *store.Query) error {
	return d.WholeObject(statsFields, func(field int) (err error) {
		if statsFields[field] == "key" {
			q.StatsKey, err = d.Key()
		} else {
			q.StatsType, err = decodeType(d)
		}
		return err
	})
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
