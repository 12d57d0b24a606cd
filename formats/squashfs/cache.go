package squashfs

import (
	"container/list"
	"sync"
)

const cacheSize = 8 << 20

// A blockCache keeps the blocks that were used last, as many files share one fragment.
type blockCache struct {
	*image

	mutex   sync.Mutex
	byBlock map[block]*list.Element
	recent  list.List // of *cachedBlock, the latest first
}

type cachedBlock struct {
	block  block
	buffer *[]byte
	get    func() decoded
	// holders counts the readers, and the cache itself. The last one gives the buffer back.
	holders int
}

func newBlockCache(im *image) *blockCache {
	return &blockCache{image: im, byBlock: map[block]*list.Element{}}
}

// use passes a block to read, which must not keep it. It calls load only once, however many ask for the block together.
func (c *blockCache) use(b block, load func(dst []byte) decoded, read func(decoded) error) error {
	cached := c.hold(b, load)
	err := read(cached.get())
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.release(cached)
	return err
}

func (c *blockCache) hold(b block, load func(dst []byte) decoded) *cachedBlock {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	element := c.byBlock[b]
	if element == nil {
		buffer := c.takeBuffer()
		element = c.recent.PushFront(&cachedBlock{b, buffer, sync.OnceValue(func() decoded { return load(*buffer) }), 1})
		c.byBlock[b] = element
	}
	c.recent.MoveToFront(element)
	cached := element.Value.(*cachedBlock)
	cached.holders++
	if int64(c.recent.Len())*c.blockSize() > cacheSize {
		oldest := c.recent.Remove(c.recent.Back()).(*cachedBlock)
		delete(c.byBlock, oldest.block)
		c.release(oldest)
	}
	return cached
}

// release needs the mutex.
func (c *blockCache) release(cached *cachedBlock) {
	cached.holders--
	if cached.holders == 0 {
		c.returnBuffer(cached.buffer)
	}
}
