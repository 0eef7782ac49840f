package httpio

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// databaseParam is a path parameter, which is cheaper to look up than a value of the context.
// No pattern of an outer router can have this name, because a colon ends a name there.
const databaseParam = "bitfield:database"

// SelectDatabase makes every key of a request one of the database that number names. The
// request must have come through a chi router.
func SelectDatabase(r *http.Request, number string) error {
	if _, ok := dbprefix.Parse(number); !ok {
		return problem.Errorf(problem.NotFound, "there is no database %s: use /db/0 to /db/%d", problem.Quote(number), store.Databases-1)
	}
	chi.RouteContext(r.Context()).URLParams.Add(databaseParam, number)
	return nil
}

// Database returns the number of the request's database.
func Database(r *http.Request) (database int) {
	if number := chi.URLParam(r, databaseParam); number != "" {
		database, _ = dbprefix.Parse(number) // SelectDatabase has checked it.
	}
	return database
}
