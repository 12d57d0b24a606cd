package inflate

import (
	"bytes"
	"errors"
	"slices"

	"flashck/internal/codec/bitflip"
)

// A flip in a deflate stream seldom stops the decoder. It changes a few tokens, the decoder falls
// into step again, and only the length or the checksum shows it. To try each bit by decoding the
// rest would take minutes. But Adler-32 is a weighted sum of the output, so once the stream is
// parsed, the checksum that a flip would give follows from the few tokens that it changes.

const (
	// maxDetour is the most tokens that a flip may change.
	maxDetour = 4096
	// maxBlocks bounds the tables that are kept. zlib starts a block every 16,383 tokens.
	maxBlocks = 256
	// maxAnswers bounds the outputs that are kept. So many prove nothing.
	maxAnswers = 8
	// tokenCost is the work of decoding one token with care.
	tokenCost = 4
)

// Adler-32 is weak. Of all the bits that could be flipped, thousands may give the right length and the
// right first half, which is a plain sum. Each of these rivals passes the second half by chance once in 65,521.

// Correct finds the one bit whose flip makes src a valid stream. The stream must decode to length
// bytes, or if that is zero, to at most limit.
func Correct(src []byte, length, limit int, work *bitflip.Work) (_ bitflip.Answer, found bool) {
	if len(src) <= headerBits/8+trailerSize {
		return bitflip.Answer{}, false
	}
	s := &search{stream: bytes.Clone(src), length: length, trial: make([]byte, limit), work: work}
	p := parse(s.stream, 2*limit)
	work.Spend(tokenCost * len(p.tokens))
	switch {
	case !HasHeader(src):
		s.tryRange(0, headerBits)
	case p.isWhole:
		s.tryChecksum()
		s.tryTokens(p)
		if work.Exhausted() { // a second bit may have been missed
			return bitflip.Answer{}, false
		}
		s.tryHeaders(p)
	default:
		s.tryHeaders(p)
		s.tryRange(headerBits, min(p.end+1, s.dataBits()))
	}
	return s.judge()
}

// judge weighs what was found. Bits that give the same bytes count as one.
func (s *search) judge() (bitflip.Answer, bool) {
	if len(s.answers) == 0 {
		return bitflip.Answer{}, false
	}
	best := bitflip.Answer{Bit: s.answers[0].bit, Chance: 1}
	if len(s.answers) == 1 {
		best.Chance = min(float64(s.rivals)/adlerModulus, 1)
	}
	fitting := 0
	for _, a := range s.answers {
		s.flip(a.bit)
		if isAsZlibWrites(s.stream, a.data, s.work) {
			best.Bit = a.bit
			fitting++
		}
		s.flip(a.bit)
	}
	triedAll := !s.work.Exhausted() && len(s.answers) < maxAnswers
	best.Confirmed = fitting == 1 && triedAll
	return best, true
}

// An answer is a bit that makes the stream valid, and what that decodes to.
type answer struct {
	bit  int
	data []byte
}

type search struct {
	stream
	length int
	trial  []byte
	work   *bitflip.Work

	answers []answer
	rivals  int
}

// try decodes the whole stream with one bit flipped.
func (s *search) try(bit int) {
	const setUp = 2048
	s.flip(bit)
	defer s.flip(bit)
	n, err := Zlib(s.trial, s.stream)
	s.work.Spend(n + setUp)
	data := s.trial[:n]
	if n == 0 || s.length != 0 && n != s.length {
		return
	}
	if err == nil || errors.Is(err, errChecksum) && s.hasFirstHalfOf(adler32(data)) {
		s.rivals++
	}
	isKnown := func(a answer) bool { return bytes.Equal(a.data, data) }
	if err == nil && len(s.answers) < maxAnswers && !slices.ContainsFunc(s.answers, isKnown) {
		s.answers = append(s.answers, answer{bit, bytes.Clone(data)})
	}
}

// tryRange goes backwards, and stops at the first bit that will do. It is for a flip that breaks
// the structure of the stream, which chance does not mend.
func (s *search) tryRange(from, to int) {
	for bit := to - 1; bit >= from && s.answers == nil && !s.work.Exhausted(); bit-- {
		s.try(bit)
	}
}

// tryHeaders starts with the kind of each block, and then tries the whole header of the last.
func (s *search) tryHeaders(p *parsed) {
	const kindBits = 3
	for _, b := range slices.Backward(p.blocks) {
		s.tryRange(b.start, min(b.start+kindBits, s.dataBits()))
	}
	last := p.blocks[len(p.blocks)-1]
	s.tryRange(last.start, min(last.firstBit, s.dataBits()))
}

func (s *search) tryChecksum() {
	n, _ := Zlib(s.trial, s.stream)
	computed := adler32(s.trial[:n])
	for bit := s.dataBits(); bit < 8*len(s.stream); bit++ {
		s.flip(bit)
		matches := s.checksum() == computed
		s.flip(bit)
		if matches {
			s.try(bit)
		}
	}
}

// tryTokens tries every bit of every token.
func (s *search) tryTokens(p *parsed) {
	length := s.length
	if length == 0 {
		length = p.length()
	}
	m := newModel(p, length)
	s.work.Spend(tokenCost * length)
	var detour []token
	for _, b := range p.blocks {
		for first := b.firstToken; first < b.endToken && !s.work.Exhausted(); first++ {
			for bit := int(p.tokens[first].at); bit < p.endOf(b, first); bit++ {
				var rejoins int
				s.flip(bit)
				detour, rejoins = p.detour(detour[:0], s.stream, b, first)
				s.flip(bit)
				s.work.Spend(tokenCost * len(detour))
				if rejoins < 0 {
					continue
				}
				keepsLength := int(p.tokens[first].out)+lengthOf(detour)+p.length()-int(p.tokens[rejoins].out) == length
				switch {
				case keepsLength:
					s.tryIfSumFits(bit, m.checksum(first, detour, rejoins, s.work))
				case s.length == 0:
					s.try(bit)
				}
			}
		}
	}
}

func (s *search) tryIfSumFits(bit int, computed uint32) {
	if computed == s.checksum() {
		s.try(bit)
	} else if s.hasFirstHalfOf(computed) {
		s.rivals++
	}
}

func (s stream) hasFirstHalfOf(sum uint32) bool { return uint16(s.checksum()) == uint16(sum) }

func lengthOf(tokens []token) (length int) {
	for _, t := range tokens {
		length += int(t.length)
	}
	return length
}

// parsed is a stream as tokens.
type parsed struct {
	stream stream
	blocks []*parsedBlock
	// tokens has a last one that only marks the end.
	tokens []placedToken
	// isWhole is set if the stream ends where it should. If not, end is the bit where parsing stopped.
	isWhole bool
	end     int
}

type parsedBlock struct {
	block
	start, firstBit, endBit int
	firstToken, endToken    int
}

type placedToken struct {
	token
	at, out int32 // its bit offset in the stream, and its byte offset in the output
}

func parse(s stream, limit int) *parsed {
	p, out := &parsed{stream: s, end: headerBits}, 0
	for more := true; more && len(p.blocks) < maxBlocks; {
		b := &parsedBlock{start: p.end, firstToken: len(p.tokens)}
		p.blocks = append(p.blocks, b)
		var err error
		b.firstBit, err = b.readHeader(s, p.end)
		p.end = b.firstBit
		var t token
		for valid := err == nil; valid && t.kind != endOfBlock; {
			at := p.end
			t, p.end = b.token(s, at)
			p.tokens, out = append(p.tokens, placedToken{t, int32(at), int32(out)}), out+int(t.length)
			valid = t.kind != invalid && p.end <= s.dataBits() && out <= limit
		}
		b.endBit, b.endToken = p.end, len(p.tokens)
		more, p.isWhole = t.kind == endOfBlock && !b.final, t.kind == endOfBlock && b.final && s.endsAt(p.end)
	}
	p.tokens = append(p.tokens, placedToken{at: int32(p.end), out: int32(out)})
	return p
}

func (p *parsed) length() int { return int(p.tokens[len(p.tokens)-1].out) }

// endOf is the bit after a token of b.
func (p *parsed) endOf(b *parsedBlock, n int) int {
	if n+1 == b.endToken {
		return b.endBit
	}
	return int(p.tokens[n+1].at)
}

// detour decodes s, which has a flip in the given token, until it falls into step with the parsed
// stream. It gives the new tokens, and the first old one that follows them, or -1.
func (p *parsed) detour(tokens []token, s stream, b *parsedBlock, first int) ([]token, int) {
	at, next := int(p.tokens[first].at), first
	for len(tokens) < maxDetour {
		var t token
		t, at = b.token(s, at)
		if t.kind == endOfBlock && (at == b.endBit || b.final && s.endsAt(at)) {
			return tokens, b.endToken
		}
		if t.kind == invalid || t.kind == endOfBlock {
			break
		}
		tokens = append(tokens, t)
		for next < b.endToken && int(p.tokens[next].at) < at {
			next++
		}
		if next == b.endToken {
			break
		}
		if int(p.tokens[next].at) == at {
			return tokens, next
		}
	}
	return tokens, -1
}
