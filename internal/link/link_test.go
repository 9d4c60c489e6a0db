package link_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/link"
)

func TestFlowsShareTheLinkEqually(t *testing.T) {
	l := link.New[string](1000)
	l.Start(0, "long", 5000)
	l.Start(time.Second, "short", 1000)
	at, _ := l.Next()
	assert.Equal(t, 3*time.Second, at)
	assert.Equal(t, "short", l.Finish())

	at, _ = l.Next()
	assert.Equal(t, 6*time.Second, at)
	assert.Equal(t, int64(2000), l.Stop(4*time.Second, "long"))
	_, flowing := l.Next()
	assert.False(t, flowing)
}

func TestAnUnlimitedLinkTakesNoTime(t *testing.T) {
	l := link.New[int](0)
	l.Start(time.Second, 1, 1<<30)
	at, _ := l.Next()
	assert.Equal(t, time.Second, at)
}
