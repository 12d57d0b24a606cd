//go:build linux

package main

import (
	"fmt"
	"os"

	"flashck/internal/display"
)

// verityTarget is the most that verity may add to a check, over the time of veritysetup.
const verityTarget = 0.7

var verityJob = job{
	name: "verity", title: "EROFS check, with dm-verity", flashck: check("verity"),
	baselineTitle: "`veritysetup verify`", baseline: verifyVerity,
}

func verityTable() table {
	columns := []string{"Job", "Image", "Time", "Without verity", "Added CPU", "Baseline", "Its time", "Added time over that", "Peak memory"}
	return table{"dm-verity", columns, []row{{"speed/" + verityJob.name, toolchain, verityJob}}, (*bench).addedByVerity}
}

// makeVerity appends a tree to an EROFS image. The root digest goes in a file beside that.
func makeVerity(from, to string) error {
	data, err := os.Stat(from)
	if err != nil {
		return err
	}
	if err := tool("cp", from, to); err != nil {
		return err
	}
	return tool("veritysetup", "format", to, to, fmt.Sprint("--hash-offset=", data.Size()), "--root-hash-file="+from+".root")
}

func verifyVerity(tree string) command {
	image, plain := tree+".verity", tree+".erofs"
	var offset int64
	if data, err := os.Stat(plain); err == nil { // addedByVerity has made it
		offset = data.Size()
	}
	args := []string{"veritysetup", "verify", image, image, fmt.Sprint("--hash-offset=", offset), "--root-hash-file=" + plain + ".root"}
	return command{args: args, needs: image}
}

func (b *bench) addedByVerity(r row) ([]string, error) {
	plain, err := b.compare(job{name: "verity-plain", flashck: check("erofs"), baseline: check("verity")}, r.tree)
	if err != nil {
		return nil, err
	}
	c, err := b.compare(r.job, r.tree)
	without, with := plain.flashck, plain.baseline // these two took turns
	return []string{
		display.Size(c.imageSize), seconds(with.wall), seconds(without.wall), seconds(with.cpu - without.cpu), r.job.baselineTitle, seconds(c.baseline.wall),
		ratio((with.wall-without.wall).Seconds()/c.baseline.wall.Seconds(), verityTarget), c.memory(),
	}, err
}
