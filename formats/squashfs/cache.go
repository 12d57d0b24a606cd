package squashfs

import (
	"container/list"
	"sync"
)

const cacheSize = 8 << 20

// A blockCache keeps the blocks that were used last, as many files share one fragment.
type blockCache struct {
	blockSize int64

	mutex   sync.Mutex
	byBlock map[block]*list.Element
	recent  list.List // of *cachedBlock, the latest first
}

type cachedBlock struct {
	block block
	get   func() decoded
}

func newBlockCache(blockSize int64) *blockCache {
	return &blockCache{blockSize: blockSize, byBlock: map[block]*list.Element{}}
}

// get calls load only once, however many ask for the block together.
func (c *blockCache) get(b block, load func(dst []byte) decoded) decoded {
	c.mutex.Lock()
	element := c.byBlock[b]
	if element == nil {
		element = c.recent.PushFront(&cachedBlock{b, sync.OnceValue(func() decoded { return load(newBuffer(c.blockSize)) })})
		c.byBlock[b] = element
	}
	c.recent.MoveToFront(element)
	if int64(c.recent.Len())*c.blockSize > cacheSize {
		delete(c.byBlock, c.recent.Remove(c.recent.Back()).(*cachedBlock).block)
	}
	c.mutex.Unlock()
	return element.Value.(*cachedBlock).get()
}
