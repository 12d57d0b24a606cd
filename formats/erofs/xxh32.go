package erofs

import "math/bits"

// xxh32 is the 32-bit xxHash, which the xattr name filter uses. The libraries at hand keep theirs private.
func xxh32(b []byte, seed uint32) uint32 {
	const p1, p2, p3, p4, p5 = 2654435761, 2246822519, 3266489917, 668265263, 374761393
	sum, length := seed+p5, uint32(len(b))
	if len(b) >= 16 {
		lanes := [4]uint32{seed + p1 + p2, seed + p2, seed, seed - p1}
		for ; len(b) >= 16; b = b[16:] {
			for i := range lanes {
				lanes[i] = bits.RotateLeft32(lanes[i]+le.Uint32(b[4*i:])*p2, 13) * p1
			}
		}
		sum = 0
		for i, turn := range [4]int{1, 7, 12, 18} {
			sum += bits.RotateLeft32(lanes[i], turn)
		}
	}
	sum += length
	for ; len(b) >= 4; b = b[4:] {
		sum = bits.RotateLeft32(sum+le.Uint32(b)*p3, 17) * p4
	}
	for _, c := range b {
		sum = bits.RotateLeft32(sum+uint32(c)*p5, 11) * p1
	}
	sum = (sum ^ sum>>15) * p2
	sum = (sum ^ sum>>13) * p3
	return sum ^ sum>>16
}
