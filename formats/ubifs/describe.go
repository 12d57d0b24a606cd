package ubifs

import (
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/round"
)

// Describe gives the superblock, and the state of the journal.
func (u filesystem) Describe() layer.Description {
	v := u.Volume
	summary := "UBIFS, " + display.Count(v.Files(), "inode")
	if v.Recovery.JournalNodes > 0 {
		summary += ", " + display.Count(v.Recovery.JournalNodes, "journal node") + " replayed"
	}
	if v.Locks() != (Locks{}) {
		summary += ", encrypted"
	}
	if v.Flags.Has(Authentication) {
		summary += ", authenticated"
	}
	facts := []layer.Fact{
		layer.FactOf("version", layer.Number(v.Version)), layer.FactOf("leb_size", layer.Bytes(v.LEBSize)), layer.FactOf("min_io_size", layer.Bytes(v.MinIO)),
		layer.FactOf("lebs", layer.Number(v.LEBs)), layer.FactOf("max_lebs", layer.Number(v.MaxLEBs)), layer.FactOf("log_lebs", layer.Number(v.LogLEBs)), layer.FactOf("lpt_lebs", layer.Number(v.LPTLEBs)),
		layer.FactOf("orphan_lebs", layer.Number(v.OrphanLEBs)), layer.FactOf("journal_size", layer.Bytes(v.JournalSize)), layer.FactOf("reserved_pool", layer.Bytes(v.ReservedPool)),
		layer.FactOf("reserved_uid", layer.Number(v.ReservedUID)), layer.FactOf("reserved_gid", layer.Number(v.ReservedGID)),
		layer.FactOf("fanout", layer.Number(v.Fanout)), layer.FactOf("key_hash", layer.Text(v.KeyHash.String())), layer.FactOf("compressor", layer.Text(v.Compressor.String())),
		layer.FactOf("features", layer.Words(v.Flags.Names())), layer.FactOf("uuid", layer.Text(display.UUID(v.UUID))),
		layer.FactOf("inodes", layer.Number(v.Files())), layer.FactOf("clean", layer.Bool(!v.NeedsRecovery())), layer.FactOf("journal_nodes", layer.Number(v.Recovery.JournalNodes)),
	}
	if ids := v.fs.crypt.keyIDs(func(*lock) bool { return true }); len(ids) > 0 {
		locked := v.fs.crypt.keyIDs((*lock).locked)
		facts = append(facts, layer.FactOf("key_identifiers", layer.Words(ids)), layer.FactOf("locked_identifiers", layer.Words(locked)))
	}
	return layer.Description{Summary: summary, Facts: facts}
}

// BlockMap shows what each LEB holds.
func (u filesystem) BlockMap() layer.BlockMap {
	v, usage := u.Volume, u.Volume.Usage()
	perCell := round.Units(len(usage), layer.MaxCells)
	m := layer.BlockMap{Unit: "LEB", CellSize: int64(perCell) * int64(v.LEBSize)}
	for lebs := range slices.Chunk(usage, max(perCell, 1)) {
		cell, live := layer.Cell{State: layer.CellFree, Owner: v.Area(LEB(len(m.Cells) * perCell))}, 0
		for _, leb := range lebs {
			live, cell.BitFlips = live+leb.Live, cell.BitFlips+leb.Flips
			switch {
			case leb.Damaged || cell.State == layer.CellDamaged:
				cell.State = layer.CellDamaged
			case live > 0 || leb.Written > 0 && cell.Owner != "main":
				cell.State = layer.CellUsed
			case leb.Written > 0:
				cell.State = layer.CellStale
			}
		}
		if cell.Owner == "main" {
			cell.Owner, cell.Detail = "files", display.Size(int64(live))+" live"
			if lebs[0].Index {
				cell.Owner = "index"
			}
		}
		m.Cells = append(m.Cells, cell)
	}
	return m
}
