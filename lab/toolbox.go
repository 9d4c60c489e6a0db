package lab

import (
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const commands = "github.com/prefetchlab/prefetchlab/cmd/"

// toolbox is where the programs of a live run are: side by side in dir, or all in one.
type toolbox struct{ dir, allInOne string }

func findTools(live Live) (tools toolbox, err error) {
	if live.Program != "" {
		tools.allInOne, err = filepath.Abs(live.Program)
		return tools, err
	}
	if tools.dir, err = binDirOf(live); err != nil {
		return tools, err
	}
	for _, program := range []string{"prefetchlab", "surrogate", "proxy", "client"} {
		path, err := exec.LookPath(filepath.Join(tools.dir, program))
		if err != nil {
			return tools, fmt.Errorf("the program %s is not in %s: `make build` and `make install` put all of them together", program, tools.dir)
		}
		// Others have programs of these names, and may have put one here. Reading it runs nothing.
		if info, err := buildinfo.ReadFile(path); err != nil || info.Path != commands+program {
			return tools, fmt.Errorf("%s is not prefetchlab's %s: install all its programs into one directory again", path, program)
		}
	}
	return tools, nil
}

func binDirOf(live Live) (string, error) {
	if live.BinDir != "" {
		return filepath.Abs(live.BinDir)
	}
	self, err := os.Executable()
	if err == nil {
		self, err = filepath.EvalSymlinks(self)
	}
	return filepath.Dir(self), err
}

// command returns the words that run a program.
func (t toolbox) command(program string, args []string) []string {
	switch {
	case t.allInOne == "":
		return append([]string{filepath.Join(t.dir, program)}, args...)
	case program == "prefetchlab":
		return append([]string{t.allInOne}, args...)
	}
	return append([]string{t.allInOne, program}, args...)
}
