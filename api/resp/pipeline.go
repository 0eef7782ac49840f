package resp

import (
	"errors"
	"slices"
	"sync"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

// A task is a command that has been read and not yet answered.
type task struct {
	// These fields are set for a command on data.
	spec   *command.Spec
	call   command.Call
	err    error // set instead of call if parsing failed
	upload *upload
	quoted string // for the monitors, if the command was queued while there were any
	shown  bool   // the monitors have it

	// These fields are set for a session command.
	session *sessionCommand
	args    [][]byte
}

func (t *task) parse(d command.Dialect, args [][]byte) {
	if t.upload != nil {
		t.err = t.spec.ParseStaged(&t.call, d, args, t.upload.data)
	} else {
		t.err = t.spec.Parse(&t.call, d, args)
	}
}

// name returns the command's name, or "" if it is unknown.
func (t *task) name() string {
	switch {
	case t.spec != nil:
		return t.spec.Name
	case t.session != nil:
		return t.session.name
	}
	return ""
}

func (t *task) usesStore() bool { return t.session == nil && t.err == nil }

// A pipeline holds the commands on data that arrived together. They run as one step,
// so they share a sync, and none is answered before that sync. Either all are scripts, or none is.
type pipeline struct {
	tasks  []task
	builds int // tasks that may build a whole value; a step allows store.MaxBuilds of them
	step   store.Each
}

// pipelinePool spares an idle client that memory, and keeps it in the processor's cache.
var pipelinePool = sync.Pool{New: func() any { return new(pipeline) }}

// addToPipeline parses a command straight into the pipeline, which it runs if that can take no more.
func (c *client) addToPipeline(spec *command.Spec, upload *upload, args [][]byte) {
	alone := spec.RunsAlone()
	if c.pipeline != nil && (alone || c.pipeline.tasks[0].isScripting() != spec.Scripting) {
		c.runPipeline()
	}
	if c.pipeline == nil {
		c.pipeline = pipelinePool.Get().(*pipeline)
	}
	p := c.pipeline
	p.tasks = slices.Grow(p.tasks, 1)[:len(p.tasks)+1]
	t := &p.tasks[len(p.tasks)-1]
	t.spec, t.upload, t.err = spec, upload, nil
	t.parse(c.dialect, args)
	if spec.Write {
		p.builds += t.call.Builds()
	}
	// The parser gives a long command's memory back when it goes on.
	if alone || p.builds >= store.MaxBuilds || c.in.memory.size > budget.Allowance {
		c.runPipeline()
	}
}

func (c *client) runPipeline() {
	p := c.pipeline
	switch {
	case p == nil:
		return
	case p.tasks[0].isScripting():
		c.runScripts(p.tasks)
	case len(p.tasks) == 1:
		c.runAlone(&p.tasks[0])
	default:
		before := c.account.Mark()
		if err := c.runTogether(p.tasks, &p.step); err != nil {
			c.answerFailedStep(p.tasks, err)
		} else {
			c.replyFromStep(p.tasks, p.step.Errs)
		}
		c.account.Restore(before)
	}
	release(p.tasks)
	clear(p.step.Commands)
	p.tasks, p.builds, c.pipeline = p.tasks[:0], 0, nil
	pipelinePool.Put(p)
}

func (c *client) runAlone(t *task) {
	if t.err != nil {
		c.conclude(t, t.err)
		return
	}
	if t.isScripting() {
		c.runScripts([]task{*t})
		return
	}
	c.leaveIfPaged(t)
	before := c.account.Mark()
	c.tracking.beginRead()
	c.conclude(t, command.Run(c.ctx, c.server.store, &t.call, &c.out))
	c.account.Restore(before)
}

// prepare readies the calls of tasks that are about to run together.
func (c *client) prepare(tasks []task) (err error) {
	for i := 0; i < len(tasks) && err == nil; i++ {
		if tasks[i].usesStore() {
			c.leaveIfPaged(&tasks[i])
			err = tasks[i].call.Prepare(c.ctx, c.server.store)
		}
	}
	return err
}

// runTogether fills step with the tasks' store commands, and runs it if all guards
// hold.
func (c *client) runTogether(tasks []task, step *store.Each, guards ...store.Command) error {
	if err := c.prepare(tasks); err != nil {
		return err
	}
	step.Commands = step.Commands[:0]
	for i := range tasks {
		if tasks[i].usesStore() {
			step.Commands = tasks[i].call.AppendTo(step.Commands)
		}
	}
	c.tracking.beginRead()
	return c.server.store.Do(c.ctx, append(guards, step)...)
}

// replyFromStep answers tasks whose store commands ended with errs.
func (c *client) replyFromStep(tasks []task, errs []error) {
	c.reply(tasks, func(t *task) error {
		own := errs[:t.call.Len()]
		errs = errs[len(own):]
		return t.call.Reply(&c.out, own...)
	})
}

// reply answers tasks. For each that has used the store, write either writes the reply or returns an error.
func (c *client) reply(tasks []task, write func(*task) error) {
	for i := range tasks {
		switch t := &tasks[i]; {
		case t.session != nil:
			c.runSessionCommand(t.session, t.args)
		case t.err != nil:
			c.conclude(t, t.err)
		default:
			c.conclude(t, write(t))
		}
	}
}

// answerFailedStep answers a pipeline whose step failed as a whole. It runs each read
// again on its own. If the step was refused for its cost or for a full disk, it also runs
// each write again, since one may fit or free space. After any other error the writes fail, because they may yet take effect.
// Without a quorum nothing runs again, because each command would wait for the quorum
// in turn.
func (c *client) answerFailedStep(tasks []task, err error) {
	noQuorum := isQuorumError(err)
	refused := budget.Refused(err) || errors.Is(err, store.ErrDiskFull)
	for i := range tasks {
		switch t := &tasks[i]; {
		case t.usesStore() && t.spec.Write && !refused:
			c.conclude(t, err)
		case t.usesStore() && noQuorum:
			c.conclude(t, store.ErrNoQuorum)
		default:
			c.runAlone(t)
		}
	}
}

// release frees what tasks hold.
func release(tasks []task) {
	for i := range tasks {
		tasks[i].upload.discard()
		tasks[i].upload = nil
		tasks[i].call.Release()
	}
}
