package value

// leaf returns the leaf in which chunk i is, or would go.
func (v *Value) leaf(i int64, source Source) (n *node, err error) {
	for n = v.root; err == nil && n.height > 0; {
		n, err = v.pool.child(n, max(n.floor(i), 0), source)
	}
	return n, err
}

// owns reports whether v may change b in place.
func (v *Value) owns(b *block) bool { return b.gen == v.gen && !b.stored() }

// A leafChange changes the slot of one chunk in a leaf, and returns how many set bits that adds.
// If it fails, it has changed nothing.
type leafChange func(leaf *node) (added int64, err error)

// modify applies change to the leaf of chunk i. It first copies the nodes on the way there that
// another value may share.
func (v *Value) modify(i int64, change leafChange) error {
	if err := v.pool.Spill(); err != nil {
		return err
	}
	return v.modifyInMemory(i, change)
}

// modifyInMemory is modify, but writes nothing to the file.
func (v *Value) modifyInMemory(i int64, change leafChange) error {
	if v.gen == 0 {
		v.gen, v.root, v.pin = v.pool.gen.Add(1), v.root.clone(), nil
	}
	if v.totals.Load() != nil {
		v.totals.Store(nil)
	}
	added, err := v.modifyBelow(v.root, i, true, change)
	v.count += added
	if v.root.height > 0 || v.root.overfull() {
		v.fitRoot(i)
	}
	return err
}

// modifyBelow is modify for the subtree of a node that v owns. It may leave that node empty
// or overfull. Rightmost means that no node of the same height comes after it.
func (v *Value) modifyBelow(n *node, i int64, rightmost bool, change leafChange) (added int64, err error) {
	if n.height == 0 {
		return change(n)
	}
	j := max(n.floor(i), 0)
	child, err := v.ownChild(n, j)
	if err != nil {
		return 0, err
	}
	rightmost = rightmost && j == len(n.slots)-1
	added, err = v.modifyBelow(child, i, rightmost, change)
	b := n.blocks[j]
	b.count += added
	if b.totals.Load() != nil {
		b.totals.Store(nil)
	}
	n.slots[j].key = min(n.slots[j].key, i)
	switch {
	case len(child.slots) == 0: // Merging thin nodes instead would need reads that could fail halfway.
		v.pool.replace(b, nil)
		n.remove(j)
	case child.overfull():
		v.pool.replace(b, nil)
		v.split(n, j, child, i, rightmost)
	default:
		v.pool.reweigh(b)
	}
	return added, err
}

// ownChild returns the node of slot j in n, ready to be changed in place.
func (v *Value) ownChild(n *node, j int) (*node, error) {
	old := n.blocks[j]
	child, err := v.pool.child(n, j, AnySource)
	if err != nil || v.owns(old) {
		return child, err
	}
	if old.shared.Load() {
		child.markShared()
	}
	child = child.clone()
	v.pool.replace(old, nil)
	v.linkNode(n, j, child)
	return child, nil
}

// linkNode makes a new block of child, for slot j in n.
func (v *Value) linkNode(n *node, j int, child *node) {
	b := &block{gen: v.gen, count: child.countBefore(len(child.slots))}
	b.node.Store(child)
	n.link(j, b)
	v.pool.replace(nil, b)
}

// split puts the halves of child in slot j of n and in a new slot after it. Chunk i has just
// changed. If that is the value's last, the first half stays full, since more are likely to follow.
func (v *Value) split(n *node, j int, child *node, i int64, rightmost bool) {
	at := len(child.slots) - 1
	if !rightmost || child.slots[at].key != i {
		at = child.middle()
	}
	v.linkNode(n, j, child.part(0, at))
	n.insert(j+1, child.slots[at].key)
	v.linkNode(n, j+1, child.part(at, len(child.slots)))
}

// fitRoot adds a level to the tree if its root is overfull after a change to chunk i, and removes
// the levels that it no longer needs.
func (v *Value) fitRoot(i int64) {
	if old := v.root; old.overfull() {
		v.root = newNode(old.height+1, 2, 0)
		v.root.insert(0, old.slots[0].key)
		v.split(v.root, 0, old, i, true)
	}
	if len(v.root.slots) == 0 {
		v.root.height = 0
	}
	for v.root.height > 0 && len(v.root.slots) == 1 {
		only := v.root.blocks[0]
		child := only.node.Load()
		if child == nil {
			return
		}
		if only.shared.Load() {
			child.markShared()
		}
		v.root = child.clone()
		v.pool.replace(only, nil)
	}
}
