package lab

import (
	"bufio"
	"cmp"
	"context"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
)

// stopGrace is how long a process has to end its log before it is killed.
const stopGrace = 10 * time.Second

// processGroup is the processes of some runs. If one fails, all are stopped.
//
// A process is stopped by closing its standard input. That also happens when
// this program is killed outright, so none is ever left behind. srun passes it on.
type processGroup struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	programs programs
	log      *logrus.Logger

	mu      sync.Mutex
	servers []*process
}

type process struct {
	label string
	cmd   *exec.Cmd
	stdin io.Closer
	// listening gets the line in which a server says where it listens.
	listening chan string
	// ended is closed once err is set.
	ended chan struct{}
	err   error
}

func newProcessGroup(ctx context.Context, programs programs, log *logrus.Logger) *processGroup {
	g := &processGroup{programs: programs, log: log}
	g.ctx, g.cancel = context.WithCancelCause(ctx)
	return g
}

// fail stops the group if err is its first error, and returns err.
func (g *processGroup) fail(err error) error {
	if err != nil {
		g.cancel(err)
	}
	return err
}

// run runs a program to its end.
func (g *processGroup) run(runName string, at machine, program string, args []string) error {
	p, err := g.start(runName, at, program, args)
	if err != nil {
		return err
	}
	select {
	case <-p.ended:
		return p.err
	case <-g.ctx.Done():
		return p.stop()
	}
}

// serve starts a server on a free port, and returns its URL once it is ready.
func (g *processGroup) serve(runName string, at machine, program string, args []string) (string, error) {
	p, err := g.start(runName, at, program, append(args, "--listen="+net.JoinHostPort(at.address, "0")))
	if err != nil {
		return "", err
	}
	g.mu.Lock()
	g.servers = append(g.servers, p)
	g.mu.Unlock()
	go func() {
		<-p.ended
		g.cancel(cmp.Or(p.err, fmt.Errorf("%s ended too early", p.label)))
	}()
	select {
	case line := <-p.listening:
		g.log.Debugf("%s is %s", p.label, line)
		return line[strings.LastIndexByte(line, ' ')+1:], nil
	case <-g.ctx.Done():
		return "", context.Cause(g.ctx)
	}
}

// stop stops the servers, each before the one behind it, and returns the
// group's first error.
func (g *processGroup) stop() error {
	err := context.Cause(g.ctx)
	g.cancel(nil)
	for _, p := range slices.Backward(g.servers) {
		err = cmp.Or(err, p.stop())
	}
	return err
}

func (g *processGroup) start(runName string, at machine, program string, args []string) (*process, error) {
	// Warnings about the trace have been logged once already.
	role, level := program, logrus.ErrorLevel
	if program == "prefetchlab" {
		role = args[0]
	} else if program != "client" && g.log.IsLevelEnabled(logrus.DebugLevel) {
		level = logrus.DebugLevel
	}
	args = append(args, "--supervised", "--log-level="+level.String())
	words := slices.Concat(at.launcher, g.programs.command(program, args))
	p := &process{
		label:     fmt.Sprintf("the %s of run %s", role, runName),
		cmd:       exec.Command(words[0], words[1:]...),
		listening: make(chan string, 1), ended: make(chan struct{}),
	}
	stdin, inErr := p.cmd.StdinPipe()
	stdout, outErr := p.cmd.StdoutPipe()
	stderr, errErr := p.cmd.StderrPipe()
	if err := cmp.Or(inErr, outErr, errErr); err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, fmt.Errorf("cannot start %s: %w", p.label, err)
	}
	p.stdin = stdin
	go p.watch(stdout, stderr, program, func(line string) { g.log.Debugf("%s: %s", runName, line) })
	return p, nil
}

func (p *process) watch(stdout, stderr io.Reader, program string, echo func(string)) {
	var reading sync.WaitGroup
	reading.Go(func() {
		eachLine(stdout, func(line string) {
			if strings.HasPrefix(line, "listening on ") && len(p.listening) == 0 {
				p.listening <- line
			}
		})
	})
	// A program's last message is its error, but a crash is explained by its first line.
	var failure, crash string
	eachLine(stderr, func(line string) {
		echo(line)
		if message, own := strings.CutPrefix(line, program+": "); own {
			failure = message
		} else if crash == "" && (strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ")) {
			crash = line
		} else if failure == "" && strings.HasPrefix(line, "srun: error: ") {
			failure = line
		}
	})
	reading.Wait()
	if err := p.cmd.Wait(); err != nil {
		if why := cmp.Or(crash, failure); why != "" && p.cmd.ProcessState.Exited() {
			err = errors.New(why)
		}
		p.err = fmt.Errorf("%s failed: %w", p.label, err)
	}
	close(p.ended)
}

func (p *process) stop() error {
	_ = p.stdin.Close() // already closed if the process has ended
	select {
	case <-p.ended:
	case <-time.After(stopGrace):
		_ = p.cmd.Process.Kill()
		<-p.ended
	}
	return p.err
}

func eachLine(r io.Reader, f func(string)) {
	lines := bufio.NewReader(r)
	for {
		line, err := lines.ReadString('\n')
		if err != nil {
			return
		}
		f(strings.TrimRight(line, "\r\n"))
	}
}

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
