package canvas

// A note in the journal says who made an edit. Its first byte is its kind. A fill, an
// import and a direct write to the key have no note.
type note []byte

const (
	placementKind = 'p' // then the visitor's id, the network's id and the display name
	rollbackKind  = 'r'
)

func placementNote(v visitor, name string) note {
	return note(string(placementKind) + v.id + v.network + name)
}

func (n note) isRollback() bool { return len(n) > 0 && n[0] == rollbackKind }

// author returns nothing unless the edit is a placement.
func (n note) author() (id, network, name []byte) {
	if len(n) <= 2*idLength || n[0] != placementKind {
		return nil, nil, nil
	}
	return n[1 : 1+idLength], n[1+idLength : 1+2*idLength], n[1+2*idLength:]
}

// isBy reports whether the edit is a placement by a visitor, or from a network.
func (n note) isBy(id string) bool {
	visitor, network, _ := n.author()
	return string(visitor) == id || string(network) == id
}
