package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// replay checks that every stream turns first into last, adds each placement's
// delay at each viewer to its histogram, and returns the number of distinct
// streams. Viewers that got the same bytes in the same order share one replay.
func replay(streams []*stream, first, last []byte, placed []placement) (distinct int, err error) {
	groups := map[string][]*stream{}
	for _, s := range streams {
		var ids []byte
		for _, m := range s.changes {
			ids = binary.AppendUvarint(ids, uint64(m.id))
		}
		groups[string(ids)] = append(groups[string(ids)], s)
	}

	board := make([]byte, len(first))
	for _, group := range groups {
		copy(board, first)
		for i, m := range group[0].changes {
			if i > 0 && !group[0].changes[i-1].cursor.Before(m.cursor) {
				return 0, fmt.Errorf("%d viewers got the change %s out of order", len(group), m.Cursor)
			}
			arrived, err := apply(board, m, last, placed)
			if err != nil {
				return 0, fmt.Errorf("%d viewers got the change %s, which %w", len(group), m.Cursor, err)
			}
			for _, s := range group {
				for _, p := range arrived {
					p.delays.add(s.arrivals[i] - p.due)
				}
			}
		}
		if !bytes.Equal(board, last) {
			return 0, fmt.Errorf("%d viewers did not end on the server's bytes", len(group))
		}
	}
	return len(groups), nil
}

// apply patches board, and returns the timed placements that are new to it. A
// byte changes at most once in a run, so it may only change to its last value.
func apply(board []byte, m *message, last []byte, placed []placement) (arrived []placement, err error) {
	if m.Length != len(board) {
		return nil, fmt.Errorf("has the length %d", m.Length)
	}
	for _, patch := range m.Patches {
		if patch.Offset < 0 || patch.Offset+len(patch.Data) > len(board) {
			return nil, fmt.Errorf("has a patch outside the board, at %d", patch.Offset)
		}
		for i, b := range patch.Data {
			offset := patch.Offset + i
			if board[offset] == b {
				continue
			}
			if b != last[offset] {
				return nil, fmt.Errorf("has a wrong or stale byte at %d", offset)
			}
			board[offset] = b
			if placed[offset].delays != nil {
				arrived = append(arrived, placed[offset])
			}
		}
	}
	return arrived, nil
}
