package layer

// Hasher is content that has hashes of what it holds, as dm-verity does.
type Hasher interface {
	// HashesContent reports whether its check verifies every byte that its children see.
	HashesContent() bool
}

// IsHashed reports whether a layer around n verifies all of n's bytes. n then need not say that it has no checksums.
func (n *Node) IsHashed() bool {
	outer, content := Enclosing[Hasher](n.Parent)
	return outer != nil && content.HashesContent()
}
