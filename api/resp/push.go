package resp

// expectsPushes reports whether the client may be sent something that it has not asked for.
func (c *client) expectsPushes() bool { return c.tracking.cache != nil || c.monitor != nil }

// push writes the invalidations and the monitor's lines that are waiting. Call it only between
// two replies, and not within that of EXEC.
func (c *client) push() {
	if c.tracking.cache != nil {
		c.tracking.cache.Drain(c.writeInvalidations)
	}
	if c.monitor != nil {
		c.monitor.Drain(c.out.Status)
	}
}
