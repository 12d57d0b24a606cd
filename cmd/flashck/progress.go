package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"flashck/internal/display"
	"flashck/internal/region"
)

const (
	progressDelay    = 400 * time.Millisecond // quick work shows nothing
	progressInterval = 100 * time.Millisecond
)

// progress shows long work on the terminal. Each activity reads the dump about once, so the bytes that
// it has read give a percentage. One that goes on past that, as damage can make it, shows only its time.
type progress struct {
	visible bool
	// meter takes the "pass current max device" lines that fsck(8) asks for with -C.
	meter io.Writer

	mu       sync.Mutex
	timer    *time.Timer
	activity string
	device   string
	dump     *region.Source
	began    time.Time
	// before is how much had been read when the activity began.
	before int64
	drawn  bool
}

// start names what is being done, until the next start or stop. It may run beside stop.
func (p *progress) start(activity string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.activity, p.began = activity, time.Now()
	if p.dump != nil {
		p.before = p.dump.BytesRead()
	}
	if p.timer == nil && (p.visible || p.meter != nil) {
		p.timer = time.AfterFunc(progressDelay, p.draw)
	}
}

// watch counts what is read from dump.
func (p *progress) watch(device string, dump *region.Source) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.device, p.dump, p.before = device, dump, dump.BytesRead()
}

func (p *progress) draw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer == nil {
		return
	}
	p.timer.Reset(progressInterval)
	elapsed := time.Since(p.began)
	var done, total int64
	if p.dump != nil {
		done, total = p.dump.BytesRead()-p.before, p.dump.Size()
		p.measure(min(p.dump.BytesRead(), p.dump.Size()-1))
	}
	if p.visible {
		const spinner = `|/-\`
		p.drawn = true
		fmt.Fprintf(os.Stderr, "\r%c %s: %s\x1b[K", spinner[int(elapsed/progressInterval)%len(spinner)], p.activity, outlook(done, total, elapsed))
	}
}

// outlook is "40%, about 3 s left". Less than one percent tells too little of the speed.
func outlook(done, total int64, elapsed time.Duration) string {
	share := float64(done) / float64(max(total, 1))
	if share < 0.01 || share >= 1 {
		return duration(elapsed) + " so far"
	}
	left := time.Duration(float64(elapsed) * (1 - share) / share)
	return fmt.Sprintf("%d%%, about %s left", int(100*share), duration(max(left, time.Second)))
}

func duration(d time.Duration) string {
	if d >= 2*time.Minute {
		return fmt.Sprintf("%d min", d.Round(time.Minute)/time.Minute)
	}
	return fmt.Sprintf("%d s", d.Round(time.Second)/time.Second)
}

func (p *progress) measure(done int64) {
	if p.meter != nil {
		fmt.Fprintf(p.meter, "1 %d %d %s\n", done, p.dump.Size(), display.Text(p.device))
	}
}

// stop wipes the line, so that something else can be printed.
func (p *progress) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer != nil {
		p.timer.Stop()
		if p.dump != nil {
			p.measure(p.dump.Size())
		}
	}
	if p.drawn {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
	p.timer, p.dump, p.drawn = nil, nil, false
}
