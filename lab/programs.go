package lab

import (
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const commandPackages = "github.com/prefetchlab/prefetchlab/cmd/"

// programs locates the executables of a live run: side by side in dir, or all in one.
type programs struct{ dir, allInOne string }

func findPrograms(live Live) (found programs, err error) {
	if live.Program != "" {
		found.allInOne, err = filepath.Abs(live.Program)
		return found, err
	}
	if found.dir, err = binDirOf(live); err != nil {
		return found, err
	}
	for _, program := range []string{"prefetchlab", "surrogate", "proxy", "client"} {
		path, err := exec.LookPath(filepath.Join(found.dir, program))
		if err != nil {
			return found, fmt.Errorf("the program %s is not in %s: `make build` and `make install` put all of them "+
				"together", program, found.dir)
		}
		// Another project may have installed a program of this name. Reading its build info runs nothing.
		if info, err := buildinfo.ReadFile(path); err != nil || info.Path != commandPackages+program {
			return found, fmt.Errorf("%s is not prefetchlab's %s: install all its programs into one "+
				"directory again", path, program)
		}
	}
	return found, nil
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
func (p programs) command(program string, args []string) []string {
	switch {
	case p.allInOne == "":
		return append([]string{filepath.Join(p.dir, program)}, args...)
	case program == "prefetchlab":
		return append([]string{p.allInOne}, args...)
	}
	return append([]string{p.allInOne, program}, args...)
}
