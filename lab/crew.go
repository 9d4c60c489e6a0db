package lab

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
)

// stopGrace is how long a process has to end its log before it is killed.
const stopGrace = 10 * time.Second

// crew is the processes of some runs. They stand and fall together.
//
// A process is stopped by closing its standard input. That also happens when
// this program is killed outright, so none is ever left behind. srun passes it on.
type crew struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	tools  toolbox
	log    *logrus.Logger

	mu      sync.Mutex
	servers []*process
}

type process struct {
	label string
	cmd   *exec.Cmd
	stdin io.Closer
	// announced gets the first line of standard output.
	announced chan string
	// ended is closed once err is set.
	ended chan struct{}
	err   error
}

func newCrew(ctx context.Context, tools toolbox, log *logrus.Logger) *crew {
	c := &crew{tools: tools, log: log}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	return c
}

// fail stops the crew if err is its first error, and returns err.
func (c *crew) fail(err error) error {
	if err != nil {
		c.cancel(err)
	}
	return err
}

// run runs a program to its end.
func (c *crew) run(runName string, at place, program string, args []string) error {
	p, err := c.start(runName, at, program, args)
	if err != nil {
		return err
	}
	select {
	case <-p.ended:
		return p.err
	case <-c.ctx.Done():
		return p.stop()
	}
}

// serve starts a server on a free port, and returns its URL once it is ready.
func (c *crew) serve(runName string, at place, program string, args []string) (string, error) {
	p, err := c.start(runName, at, program, append(args, "--listen="+net.JoinHostPort(at.address, "0")))
	if err != nil {
		return "", err
	}
	c.mu.Lock()
	c.servers = append(c.servers, p)
	c.mu.Unlock()
	go func() {
		<-p.ended
		c.cancel(cmp.Or(p.err, fmt.Errorf("%s ended too early", p.label)))
	}()
	select {
	case line := <-p.announced:
		c.log.Debugf("%s is %s", p.label, line)
		return line[strings.LastIndexByte(line, ' ')+1:], nil
	case <-c.ctx.Done():
		return "", context.Cause(c.ctx)
	}
}

// dismiss stops the servers, each before the one behind it, and returns the
// crew's first error.
func (c *crew) dismiss() error {
	err := context.Cause(c.ctx)
	c.cancel(nil)
	for _, p := range slices.Backward(c.servers) {
		err = cmp.Or(err, p.stop())
	}
	return err
}

func (c *crew) start(runName string, at place, program string, args []string) (*process, error) {
	// What a process would say of the trace has been said once already.
	role, level := program, logrus.ErrorLevel
	if program == "prefetchlab" {
		role = args[0]
	} else if program != "client" && c.log.IsLevelEnabled(logrus.DebugLevel) {
		level = logrus.DebugLevel
	}
	words := slices.Concat(at.launcher, c.tools.command(program, append(args, "--supervised", "--log-level="+level.String())))
	p := &process{
		label:     fmt.Sprintf("the %s of run %s", role, runName),
		cmd:       exec.Command(words[0], words[1:]...),
		announced: make(chan string, 1), ended: make(chan struct{}),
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
	go p.watch(stdout, stderr, program, func(line string) { c.log.Debugf("%s: %s", runName, line) })
	return p, nil
}

func (p *process) watch(stdout, stderr io.Reader, program string, echo func(string)) {
	var reading sync.WaitGroup
	reading.Go(func() {
		eachLine(stdout, func(line string) {
			if strings.HasPrefix(line, "listening on ") && len(p.announced) == 0 {
				p.announced <- line
			}
		})
	})
	// The last word of a program is its error. That of a crash comes first.
	var complaint, crash string
	eachLine(stderr, func(line string) {
		echo(line)
		if message, own := strings.CutPrefix(line, program+": "); own {
			complaint = message
		} else if crash == "" && (strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ")) {
			crash = line
		} else if complaint == "" && strings.HasPrefix(line, "srun: error: ") {
			complaint = line
		}
	})
	reading.Wait()
	if err := p.cmd.Wait(); err != nil {
		if why := cmp.Or(crash, complaint); why != "" && p.cmd.ProcessState.Exited() {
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
