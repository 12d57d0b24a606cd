package erofs

import (
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

// matchDevices gives each file to the device that has its size, so that their order does not
// matter. The rest go to the remaining devices in order. If one of those is too short, any of them
// may be the wrong file.
func (v *Volume) matchDevices(given []region.Region) {
	var misplaced, unmatched []region.Region
	for i, file := range given {
		if i < len(v.devices) && v.hasSizeOf(&v.devices[i], file) {
			v.devices[i].data = file
		} else {
			misplaced = append(misplaced, file)
		}
	}
	for _, file := range misplaced {
		if i := slices.IndexFunc(v.devices, func(d device) bool { return d.data == nil && v.hasSizeOf(&d, file) }); i >= 0 {
			v.devices[i].data = file
		} else {
			unmatched = append(unmatched, file)
		}
	}
	var rest []*device
	var doubt *flaw
	for i := range v.devices {
		d := &v.devices[i]
		if d.data != nil || len(rest) == len(unmatched) {
			continue
		}
		d.data = unmatched[len(rest)]
		rest = append(rest, d)
		if size := v.bytes(d.blocks); doubt == nil && d.data.Size() < size {
			doubt = uncertainty(deviceShort, nowhere, "device %d should have %d bytes, and the file that was given for it has %d", i+1, size, d.data.Size())
		}
	}
	for _, d := range rest {
		d.doubt = doubt
	}
	v.givenDevices = len(given) > 0
}

// hasSizeOf allows for a last block that is only partly there, which tools count either way.
func (v *Volume) hasSizeOf(d *device, file region.Region) bool {
	return d.blocks > 0 && (file.Size()>>v.blockBits == d.blocks || round.Units(file.Size(), v.BlockSize()) == d.blocks)
}

// unconfirmedDevices counts the given files whose size does not show which device they are.
func (v *Volume) unconfirmedDevices() (n int) {
	if len(v.devices) == 1 && v.devices[0].blocks == 0 {
		return 0 // there is neither an order nor a size
	}
	withSize := map[int64]int{}
	for _, d := range v.devices {
		withSize[d.blocks]++
	}
	for _, d := range v.devices {
		trusted := v.givenDevices && d.data != nil && d.doubt == nil
		if trusted && (!v.hasSizeOf(&d, d.data) || withSize[d.blocks] > 1) {
			n++
		}
	}
	return n
}
