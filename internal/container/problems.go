package container

import "flashck/internal/layer"

// Problems are those that several containers share.
var Problems layer.Problems

// The shared problems.
var (
	inputUnread = Problems.Define(layer.Problem{
		Code: "input.unread", Severity: layer.Error,
		Summary: "part of the data was not read",
		Meaning: "Part of a filesystem or UBI device, or the start of a partition, is not in the dump. Files that had data there are damaged.",
		Cause:   "The medium gave a read error, the ddrescue map lists the range as unread, or a serial log has missing or garbled rows.",
		Fix:     "Read those ranges again before any repair: let ddrescue retry, or dump them once more and append that to the log.",
	})
	inputUnreadOutside = Problems.Define(layer.Problem{
		Code: "input.unread.outside", Severity: layer.Note,
		Summary: "unread range outside the files",
		Meaning: "Part of the dump was not read, but it lies outside every filesystem and UBI device that was found.",
		Cause:   "A read error, a range that the ddrescue map lists as unread, or a gap in a serial log.",
		Fix:     "None is needed for the files. Read those ranges again before writing the whole dump back to a chip.",
	})
	Truncated = Problems.Define(layer.Problem{
		Code: "container.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Summary: "container is cut short",
		Meaning: "A compressed file, archive, disk image or log ends before it should. What is there is read; the rest is lost.",
		Cause:   "A download, copy or dump that stopped early, or one file of a set that was split.",
		Fix:     "Copy the file or take the dump again, or join the pieces.",
	})
	Corrupt = Problems.Define(layer.Problem{
		Code: "container.corrupt", Severity: layer.Error, Loses: true,
		Summary: "container is corrupt",
		Meaning: "A compressed file, archive or other container is damaged. What comes after the damage may be lost, and data that no checksum confirms may be wrong.",
		Cause:   "Damage to the file after the dump was taken, such as a transfer in text mode or a failing disk.",
		Fix:     "Copy the file again. The device itself may be fine.",
	})
	CopyLost = Problems.Define(layer.Problem{
		Code: "partition.copy.lost", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "one partition table is damaged",
		Meaning: "One of the two copies of a GPT, or of an Android super partition's metadata, fails its checksum. The other is used.",
		Cause:   "Something was written over the start or end of the disk, or an update of the table was cut short.",
		Fix:     "A repair writes the damaged copy of the table again from the valid one.",
	})
)
