//go:build unix

package exec

import (
	"os"
	"os/exec"
	"syscall"
)

// setProcessGroup gives the plugin a process group. Ctrl-C then leaves it to its host,
// which may want its state, and killGroup reaches whatever a wrapper has started.
func setProcessGroup(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

func killGroup(p *os.Process) error { return syscall.Kill(-p.Pid, syscall.SIGKILL) }
