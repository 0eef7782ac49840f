package command

import "github.com/bitfield/bitfield/api/internal/dump"

func replyDump(c *Call, w Writer) error {
	if !c.get.Info.Exists {
		w.Null()
		return nil
	}
	if err := checkRead(c.get.Info.Length); err != nil {
		return err
	}
	payload, size, err := dump.Encode(c.get.Value, c.get.Value.Len())
	if err != nil {
		return err
	}
	return w.Bulk(payload, size)
}
