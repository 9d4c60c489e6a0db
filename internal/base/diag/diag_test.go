package diag_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

func TestAMessageIsOneHarmlessLine(t *testing.T) {
	var out strings.Builder
	diag.New("tool", &out).Warn("bad \"/é\x1b[2J\xff\"\ntool: forged")
	assert.Equal(t, `tool: warning: bad "/é\x1b[2J\xff"\ntool: forged`+"\n", out.String())
}
