package slurm

import (
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestUsersTextStaysTextInAScript(t *testing.T) {
	words := []string{`a b`, `it's`, `$(false)`, "`x`", "a\n#SBATCH --nodes=9", `\`, "", "*", `"`, "~"}
	dir := t.TempDir()
	command := append([]string{"printf", `%s\0`}, words...)
	job := Job{Output: "it's new/out", Options: []string{"--comment=a b#c"}, Dir: dir, Command: command}
	script, err := job.Script()
	require.NoError(t, err)
	assert.True(t, strings.HasPrefix(script, "#!/bin/sh\n#SBATCH --comment=\"a b#c\"\n\ncd "),
		"sbatch reads no option past the first command")
	require.NoError(t, exec.Command(testenv.Program(t, "sh"), "-c", script).Run())
	assert.Equal(t, strings.Join(words, "\x00")+"\x00", testenv.Read(t, filepath.Join(dir, "it's new", "out")))

	for _, option := range []string{"--a=b\nfalse", "-p short", `--comment="`} {
		_, err := Job{Options: []string{option}}.Script()
		assert.ErrorContains(t, err, "no long option")
	}
}

func TestANodeServesWhereOthersCanReachIt(t *testing.T) {
	addresses := func(text string) (list []netip.Addr) {
		for address := range strings.FieldsSeq(text) {
			list = append(list, netip.MustParseAddr(address))
		}
		return list
	}
	for _, c := range []struct{ network, known, want string }{
		{"", "127.0.1.1", "10.0.0.1"}, {"", "10.1.0.1", "10.1.0.1"},
		{"10.1.0.0/16", "10.0.0.1", "10.1.0.1"}, {"192.0.2.0/24", "", "no address in 192.0.2.0/24"},
	} {
		nodes := []Node{{"a", addresses("172.17.0.1 10.0.0.1 10.1.0.1")}, {"b", addresses("172.17.0.1 10.0.0.2")}}
		network, _ := netip.ParsePrefix(c.network)
		if err := nodes[0].chooseAddress(nodes, network, addresses(c.known)); err != nil {
			assert.ErrorContains(t, err, c.want)
		} else {
			assert.Equal(t, c.want, nodes[0].Addresses[0].String())
		}
	}
}
