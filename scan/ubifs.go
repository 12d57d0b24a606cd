package scan

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// UBIFS is a UBIFS filesystem, in a UBI volume or bare.
type UBIFS struct{ Volume *ubifs.Volume }

func ubifsReader() reader {
	return reader{
		signatures: []signature{{0, ubifs.Magic}},
		open: func(s *scanner, r region.Region) *Node {
			return bareUBIFS(ubifs.Open(r, ubifs.Options{Key: s.Key}), r)
		},
		salvage: func(s *scanner, r region.Region) *Node {
			return bareUBIFS(ubifs.Salvage(r, ubifs.Options{Key: s.Key}), r)
		},
	}
}

func bareUBIFS(v *ubifs.Volume, r region.Region) *Node {
	if v == nil {
		return nil
	}
	if v.Length() < r.Size() {
		r = region.Slice(r, 0, v.Length())
	}
	return &Node{Content: UBIFS{v}, Region: r}
}

// ubifsInVolume opens the UBIFS that a volume holds, or returns nil.
func (s *scanner) ubifsInVolume(dev *ubi.Device, vol *ubi.Volume) *Node {
	host := &ubifs.Host{
		LEBSize: vol.LEBSize(), MinIO: dev.MinIO(), AllowsMinIO: func(unit int) bool { return allowsMinIO(dev, unit) },
		Grows: vol.Autoresize(), Mapped: func(leb ubifs.LEB) bool { return vol.Mapped(ubi.LEB(leb)) },
		Truncated: dev.Shortfall() > 0, HasUnreadable: func() bool { return len(dev.In(ubi.HeaderLost, ubi.Unreadable)) > 0 },
	}
	alone := !slices.ContainsFunc(dev.Volumes, func(other *ubi.Volume) bool { return other != vol && ubiSizeHint(other) != 0 })
	for _, stray := range dev.Strays() {
		switch {
		case stray.Foreign:
		case stray.Kind == ubi.Headerless:
			host.Strays = append(host.Strays, ubifs.Stray{Data: stray.Data, Unrivalled: alone, Adopt: func(leb ubifs.LEB) { vol.Adopt(stray, ubi.LEB(leb)) }})
		case stray.Volume == vol.ID:
			stale := ubifs.Stray{Data: stray.Data, LEB: ubifs.LEB(stray.LEB)}
			if dev.Blocks[stray.PEB].State == ubi.TornErase {
				stale.Restore = func() { vol.Adopt(stray, stray.LEB) }
			}
			host.Strays = append(host.Strays, stale)
		}
	}
	if v := ubifs.Open(vol, ubifs.Options{Host: host, Key: s.Key}); v != nil {
		return &Node{Content: UBIFS{v}, Region: vol}
	}
	return nil
}

// allowsMinIO reports whether UBI would put the data where it is, on a chip with this write unit.
// UBIFS counts a unit of fewer than 8 bytes as 8.
func allowsMinIO(dev *ubi.Device, unit int) bool {
	const vidHeaderSize = 64
	return unit > 0 && dev.DataOffset%unit == 0 && dev.DataOffset-dev.VIDOffset <= max(unit, vidHeaderSize)
}

// Format is "ubifs".
func (UBIFS) Format() Format { return "ubifs" }

// Describe gives the superblock, and the state of the journal.
func (u UBIFS) Describe() Description {
	v := u.Volume
	summary := "UBIFS, " + display.Count(v.Files(), "inode")
	if v.Recovery.JournalNodes > 0 {
		summary += ", " + display.Count(v.Recovery.JournalNodes, "journal node") + " replayed"
	}
	if v.Locks() != (ubifs.Locks{}) {
		summary += ", encrypted"
	}
	if v.Flags.Has(ubifs.Authentication) {
		summary += ", authenticated"
	}
	return Description{Summary: summary, Facts: []Fact{
		{"version", Number(v.Version)}, {"leb_size", Bytes(v.LEBSize)}, {"min_io_size", Bytes(v.MinIO)},
		{"lebs", Number(v.LEBs)}, {"max_lebs", Number(v.MaxLEBs)}, {"log_lebs", Number(v.LogLEBs)}, {"lpt_lebs", Number(v.LPTLEBs)},
		{"orphan_lebs", Number(v.OrphanLEBs)}, {"journal_size", Bytes(v.JournalSize)}, {"reserved_pool", Bytes(v.ReservedPool)},
		{"reserved_uid", Number(v.ReservedUID)}, {"reserved_gid", Number(v.ReservedGID)},
		{"fanout", Number(v.Fanout)}, {"key_hash", Text(v.KeyHash.String())}, {"compressor", Text(v.Compressor.String())},
		{"features", Words(v.Flags.Names())}, {"uuid", Text(display.UUID(v.UUID))},
		{"inodes", Number(v.Files())}, {"clean", Bool(!v.NeedsRecovery())}, {"journal_nodes", Number(v.Recovery.JournalNodes)},
	}}
}

// Tree has the live files, and the deleted ones.
func (u UBIFS) Tree(view View) (tree.Tree, error) {
	switch view {
	case Live:
		return u.Volume.Tree(), nil
	case Deleted:
		return u.Volume.Deleted(), nil
	}
	return nil, ErrNoView
}

// FilesAt lists the paths whose inode, name or data lies in spans.
func (u UBIFS) FilesAt(spans region.Spans) []string { return u.Volume.FilesAt(spans) }

// BlockMap shows what each LEB holds.
func (u UBIFS) BlockMap() BlockMap {
	v, usage := u.Volume, u.Volume.Usage()
	perCell := (len(usage) + MaxCells - 1) / MaxCells
	m := BlockMap{Unit: "LEB", CellSize: int64(perCell) * int64(v.LEBSize)}
	for lebs := range slices.Chunk(usage, max(perCell, 1)) {
		cell, live := Cell{State: CellFree, Owner: v.Area(ubifs.LEB(len(m.Cells) * perCell))}, 0
		for _, leb := range lebs {
			live, cell.BitFlips = live+leb.Live, cell.BitFlips+leb.Flips
			switch {
			case leb.Damaged || cell.State == CellDamaged:
				cell.State = CellDamaged
			case live > 0 || leb.Written > 0 && cell.Owner != "main":
				cell.State = CellUsed
			case leb.Written > 0:
				cell.State = CellStale
			}
		}
		if cell.Owner == "main" {
			if cell.Owner, cell.Detail = "files", display.Size(int64(live))+" live"; lebs[0].Index {
				cell.Owner = "index"
			}
		}
		m.Cells = append(m.Cells, cell)
	}
	return m
}
