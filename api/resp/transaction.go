package resp

import (
	"errors"
	"strings"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/store"
)

// entryOverhead is the memory charged for a queued command or a watch, beside its arguments.
const entryOverhead = 256

// argumentsInOverhead is how many arguments of a command entryOverhead pays for.
const argumentsInOverhead = 8

// A transaction is a client's watches, and the commands that it queued since MULTI.
type transaction struct {
	open    bool
	aborted bool // a command was refused, so EXEC will be refused too
	tasks   []task
	dialect command.Dialect // in which the next command will run
	size    int             // of tasks, in bytes
	queued  reservation     // for tasks
	watches map[store.Key]*store.Watch
	watched reservation // for watches
}

// abort marks the transaction as failed, and frees its queue, which can no longer run.
func (tx *transaction) abort() {
	release(tx.tasks)
	tx.queued.release()
	tx.aborted, tx.tasks, tx.size = true, nil, 0
}

func (tx *transaction) reset() {
	tx.abort()
	for _, w := range tx.watches {
		w.Close()
	}
	tx.watched.release()
	tx.open, tx.aborted, tx.watches = false, false, nil
}

// refuse answers a command that failed the checks before it could be queued or run.
func (c *client) refuse(cmd *sessionCommand, err error) {
	if cmd != nil && cmd.name == "exec" {
		c.tx.reset()
		err = codedError("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(err.Error(), "ERR "))
	} else if c.tx.open {
		c.tx.abort()
	}
	c.fail(err)
}

func (c *client) enqueue(t task, args [][]byte) {
	tx, limits := &c.tx, &c.server.limits
	size := entryOverhead
	for _, arg := range args {
		size += len(arg) + 8
	}
	var err error
	switch {
	case tx.aborted:
	case len(tx.tasks) == limits.queued || tx.size+size > limits.transaction:
		err = command.Errorf("a transaction may have %d commands and %d MiB", limits.queued, limits.transaction>>20)
	default:
		c.in.memory.release() // The queue takes over from the parser.
		if t.session == nil {
			t.quoted = c.quote(&t, args)
		}
		err = tx.queued.grow(size + len(t.quoted) + max(len(args)-argumentsInOverhead, 0)*command.ArgumentMemory)
	}
	if !tx.aborted && err == nil {
		if t.session == nil {
			t.parse(tx.dialect, args)
		} else {
			tx.follow(t.session, args)
			t.args = command.CloneArgs(args)
		}
		tx.tasks, tx.size = append(tx.tasks, t), tx.size+size
		t.upload = nil
	}
	t.upload.discard()
	if err != nil {
		c.reject(&t, err)
		return
	}
	c.out.Status("QUEUED")
}

// follow has the commands after a queued SELECT parsed for the database that it will select.
func (tx *transaction) follow(cmd *sessionCommand, args [][]byte) {
	if cmd.name != "select" {
		return
	}
	if database, err := command.ParseDatabase(args[1]); err == nil {
		tx.dialect.Database = database
	}
}

func (c *client) multi([][]byte) error {
	if c.tx.open {
		return command.Errorf("MULTI calls can not be nested")
	}
	c.tx.open, c.tx.dialect = true, c.dialect
	return c.ok()
}

// exec runs the queue as one step, which is one record in the log.
func (c *client) exec([][]byte) error {
	if !c.tx.open {
		return command.Errorf("EXEC without MULTI")
	}
	defer c.tx.reset()
	if c.tx.aborted {
		return errAborted
	}
	if len(c.tx.watches) > 0 {
		// Wait until this node has every acknowledged write, so that the watches have
		// seen the writes made through other nodes.
		if err := c.server.store.Do(c.ctx); err != nil {
			return err
		}
	}
	var guards []store.Command
	for _, w := range c.tx.watches {
		guards = append(guards, w.Guard())
	}
	defer c.account.Restore(c.account.Mark())
	err := c.runQueue(c.tx.tasks, guards)
	if errors.Is(err, store.ErrPrecondition) {
		c.out.null('*')
		return nil
	}
	return err
}

// runQueue runs the tasks of a transaction, and writes the reply of EXEC unless it returns an error.
func (c *client) runQueue(tasks []task, guards []store.Command) error {
	if anyScripting(tasks) {
		q, err := c.runSequence(tasks, guards...)
		if err == nil {
			c.out.Array(len(tasks))
			c.replyFromSequence(tasks, q)
		}
		return err
	}
	var step store.Each
	err := c.runTogether(tasks, &step, guards...)
	if err == nil {
		c.out.Array(len(tasks))
		c.replyFromStep(tasks, step.Errs)
	}
	return err
}

func (c *client) discard([][]byte) error {
	if !c.tx.open {
		return command.Errorf("DISCARD without MULTI")
	}
	c.tx.reset()
	return c.ok()
}

func (c *client) watch(args [][]byte) error {
	tx := &c.tx
	if tx.open {
		return command.Errorf("WATCH inside MULTI is not allowed")
	}
	if tx.watches == nil {
		tx.watches = map[store.Key]*store.Watch{}
	}
	for _, name := range args[1:] {
		key, err := store.ParseKeyIn(c.dialect.Database, name)
		switch {
		case err != nil || tx.watches[key] != nil: // a key that cannot exist cannot change
			continue
		case len(tx.watches) == c.server.limits.watched:
			return command.Errorf("a connection may watch %d keys", c.server.limits.watched)
		}
		if err := tx.watched.grow(entryOverhead + len(key)); err != nil {
			return err
		}
		w, err := c.server.store.Watch(c.ctx, key)
		if err != nil {
			return err
		}
		tx.watches[key] = w
	}
	return c.ok()
}

func (c *client) unwatch([][]byte) error {
	if !c.tx.open { // in a transaction, EXEC is running this command and will reset the watches itself
		c.tx.reset()
	}
	return c.ok()
}
