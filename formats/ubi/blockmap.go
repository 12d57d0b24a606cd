package ubi

import (
	"fmt"

	"flashck/internal/layer"
)

// cells says how each state of a PEB is drawn.
var cells = map[State]layer.Cell{
	Free:       {State: layer.CellFree},
	Empty:      {State: layer.CellFree, Detail: "erased, no header"},
	Mapped:     {State: layer.CellUsed},
	Superseded: {State: layer.CellStale, Detail: "older copy of "},
	TornCopy:   {State: layer.CellStale, Detail: "unfinished copy of "},
	Released:   {State: layer.CellStale, Detail: "unmapped "},
	Duplicate:  {State: layer.CellDamaged, Detail: "duplicate of "},
	Misfit:     {State: layer.CellDamaged, Detail: "claims an impossible LEB"},
	Foreign:    {State: layer.CellDamaged, Detail: "left by another image"},
	TornHeader: {State: layer.CellStale, Detail: "unfinished header"},
	TornErase:  {State: layer.CellStale, Detail: "unfinished erase"},
	HeaderLost: {State: layer.CellDamaged, Detail: "VID header lost"},
	Unreadable: {State: layer.CellBad, Detail: "no headers; perhaps a bad block"},
	Bad:        {State: layer.CellBad},
	InFastmap:  {State: layer.CellUsed, Owner: "fastmap"},
	Internal:   {State: layer.CellUsed, Owner: "internal volume"},
	PastEOF:    {State: layer.CellFree, Detail: "past the end marker"},
}

// BlockMap has one cell for each PEB.
func (d device) BlockMap() layer.BlockMap {
	dev := d.Device.asFound()
	dev.Verify()
	cells := make([]layer.Cell, len(dev.Blocks))
	for i, b := range dev.Blocks {
		cells[i] = cellOf(dev, b)
	}
	return layer.BlockMap{Unit: "eraseblock", CellSize: int64(dev.PEBSize), Cells: cells}
}

func cellOf(dev *Device, b *Block) layer.Cell {
	cell := cells[b.State]
	cell.Wear, _ = b.Wear()
	cell.BitFlips = b.PaddingFlips + b.ErasedFlips
	for _, header := range []HeaderState{b.ECState, b.VIDState} {
		if header == Corrected {
			cell.BitFlips++
		}
	}
	vol := dev.Volume(b.VID.Volume)
	switch b.State {
	case Mapped, Superseded, TornCopy, Released, Duplicate:
		cell.Detail += fmt.Sprintf("LEB %d, sqnum %d", b.VID.LEB(), b.VID.Sqnum)
		if vol != nil {
			cell.Owner = vol.Name
		}
	}
	if b.State == Mapped {
		content := vol.ContentOf(b.VID.LEB())
		if content == ContentFlipped {
			cell.BitFlips++
		}
		if content == ContentCorrupt || b.Identified != 0 || b.VIDFault != "" || b.ECState == Corrupt {
			cell.State = layer.CellDamaged
		}
	}
	if b.Soiled {
		cell.State, cell.Detail = layer.CellDamaged, "free, but not erased"
	}
	return cell
}
