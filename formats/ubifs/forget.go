package ubifs

import "runtime"

// The index takes a quarter of the memory of a volume, and is freed as soon as the passes allow.

// forgetBranches frees the summaries of the LEBs that hold only the index.
func (fl *flash) forgetBranches() {
	for _, c := range fl.lebs {
		if c.summaries != "" && c.holdsOnlyIndex() {
			c.summaries = ""
		}
	}
}

// forgetIndexNodes frees the records of the index LEBs that a commit would keep as they are, or
// else overwrite. No pass that follows looks at them.
func (ld *loader) forgetIndexNodes() {
	const asIndex, worthCollecting = true, 1 << 16
	freed := 0
	for leb, c := range ld.lebs {
		if len(c.nodes) > 0 && !ld.needsTidying(LEB(leb), asIndex, ld.journal.budIn) {
			freed += len(c.nodes)
			c.nodes = nil
		}
	}
	// The namespace comes next, in a few large arrays. They would be allocated before the collector
	// had noticed that their room is free.
	if freed >= worthCollecting {
		runtime.GC()
	}
}
