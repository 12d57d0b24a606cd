package layer

// Gate is what a release asks of an image, besides having no errors.
type Gate struct {
	Expect []Expectation
	// Verified makes an error of whatever could not be verified.
	Verified bool
}

// Expectation is the format that a volume or partition must hold. With no Volume, it is the image's own.
type Expectation struct {
	Volume string
	Format Name
}

// The problems of an image at its Gate.
var (
	Unexpected = TargetProblems.Define(Problem{
		Code: "gate.content.unexpected", Severity: Error,
		Summary: "content is not what --expect says",
		Meaning: "A volume or partition that --expect names is missing, is empty, or holds another format.",
		Cause:   "The build packed the wrong file or none, or a volume was renamed.",
		Fix:     "Correct the configuration of ubinize or of the image builder, or the --expect flag.",
	})
	NotVerified = TargetProblems.Define(Problem{
		Code: "gate.content.unverified", Severity: Error,
		Summary: "data could not be verified",
		Meaning: "Part of the image could not be verified, and --require-verified was given.",
		Cause:   "The data has no checksum, is encrypted, or is of a format that flashck does not read.",
		Fix:     "Protect a filesystem with dm-verity, and put other data in a static UBI volume. For encrypted files, give the key. Otherwise leave the flag out, and compare the files with diff.",
	})
)
