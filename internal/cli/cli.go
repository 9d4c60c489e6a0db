// Package cli is the command line of every program.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
)

// Program builds the command of one binary.
type Program func(*App) *cobra.Command

// App is what the commands of a program share.
type App struct {
	log *logrus.Logger
	// messages is the output of log in a server. It is nil in any other program.
	messages *output.Queue
	// supervised is set in a child process of `prefetchlab run`.
	supervised bool
	// allInOne is set in a program that is also the surrogate, the proxy and the client.
	allInOne bool
	// paces has those of the commands that do not take defaultPace.
	paces map[*cobra.Command]gcPace
}

// Main runs a program and returns its exit status: 0, 1 for a failure, or 2 for a wrong call.
func Main(program Program) int { return run(program, os.Args[1:]) }

// MainOfAll is like Main for a single binary: prefetchlab, with the other programs as its commands.
func MainOfAll(args []string) int {
	others := []Program{Surrogate, Proxy, Client, Resultsgen, Chgtime}
	for _, other := range others {
		// Each keeps its own name in messages, by which `run` recognizes their errors.
		if len(args) > 0 && other(&App{}).Name() == args[0] {
			return run(other, args[1:])
		}
	}
	return run(func(app *App) *cobra.Command {
		app.allInOne = true
		root := Prefetchlab(app)
		for _, other := range others {
			root.AddCommand(other(app))
		}
		return root
	}, args)
}

func run(program Program, args []string) (status int) {
	app := &App{}
	defer func() {
		if !app.closeMessages() {
			status = max(status, 1)
		}
	}()
	root := program(app)
	root.SetArgs(args)
	app.log = diag.New(root.Name(), root.ErrOrStderr())
	spill.OnFailure(func(err error) {
		app.log.Warnf("cannot use a temporary file, so a long log takes much more memory; "+
			"set TMPDIR to a folder on a disk with room: %v", err)
	})
	root.Version, root.SilenceErrors, root.SilenceUsage = diag.Version(), true, true
	root.CompletionOptions.HiddenDefaultCmd = true

	const levels = "error, warn, info or debug"
	level := root.PersistentFlags().String("log-level", "info", "how much to say on standard error: "+levels)
	accepted := false // any error before this is set is in the command line
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := cmp.Or(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
			return err
		}
		parsed, err := logrus.ParseLevel(*level)
		if err != nil || parsed < logrus.ErrorLevel {
			return fmt.Errorf("--log-level %q: want %s", *level, levels)
		}
		app.log.SetLevel(parsed)
		cmp.Or(app.paces[cmd], defaultPace).start()
		warnOfRepeats(cmd, args, app.log)
		accepted = true
		return nil
	}

	completeValues(root)
	cmd, err := root.ExecuteC()
	switch {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled):
		app.log.Error("interrupted")
		return 1
	case !accepted:
		app.log.Errorf("%v; see %s --help", err, cmd.CommandPath())
		return 2
	}
	app.log.Error(err)
	if diag.IsUsage(err) {
		return 2
	}
	return 1
}

// supervisable lets `prefetchlab run` start cmd as one of its processes.
func (a *App) supervisable(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.supervised, "supervised", false, "stop when standard input ends, and not on Ctrl-C")
	_ = cmd.Flags().MarkHidden("supervised") // fails only for an unknown flag
}

// untilStopped returns a context that ends at the first signal to stop. A second one ends the program at once.
func (a *App) untilStopped() (context.Context, context.CancelFunc) { return a.untilStoppedBut(nil) }

// untilStoppedBut is like untilStopped, but delivers SIGHUP to hangups, if that is not nil, and keeps running.
func (a *App) untilStoppedBut(hangups chan<- os.Signal) (context.Context, context.CancelFunc) {
	signals := []os.Signal{syscall.SIGTERM, os.Interrupt}
	switch {
	case a.supervised:
		// A terminal's signals reach all its processes at once. If the servers
		// obeyed them, the client would log their last moments as errors.
		signals = signals[:1]
		signal.Ignore(os.Interrupt, syscall.SIGHUP, syscall.SIGPIPE)
	case hangups != nil:
		signal.Notify(hangups, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE) // a server must outlive the reader of its log
	case !signal.Ignored(syscall.SIGHUP): // as under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, stop)
	if a.supervised {
		go func() {
			_, _ = io.Copy(io.Discard, os.Stdin)
			stop()
		}()
	}
	return ctx, stop
}

func required(cmd *cobra.Command, flag string) {
	_ = cmd.MarkFlagRequired(flag) // fails only for an unknown flag
}

func atLeastOne(what string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("name at least one %s, or - for standard input", what)
		}
		return nil
	}
}

func noArguments(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("unexpected argument %q", args[0])
	}
	return nil
}

// completeValues registers shell completions for the values of the flags of root and all its subcommands.
func completeValues(root *cobra.Command) {
	var keys, names []string
	for _, entry := range conf.Default().Entries() {
		keys = append(keys, entry.Section+"."+entry.Key+"=")
	}
	for _, spec := range hintsapi.Registered() {
		names = append(names, spec.Name)
	}
	const noFiles = cobra.ShellCompDirectiveNoFileComp
	settings := cobra.FixedCompletions(keys, noFiles|cobra.ShellCompDirectiveNoSpace)
	predictors := cobra.FixedCompletions(names, noFiles)
	registerCompletions(root, map[string]cobra.CompletionFunc{
		"set": settings, "vary": settings, "predictor": predictors, "predictors": predictors,
		"preset":    cobra.FixedCompletions([]string{conf.Classic, conf.Modern}, noFiles),
		"log-level": cobra.FixedCompletions([]string{"error", "warn", "info", "debug"}, noFiles),
	})
}

func registerCompletions(cmd *cobra.Command, completions map[string]cobra.CompletionFunc) {
	for flag, completion := range completions {
		_ = cmd.RegisterFlagCompletionFunc(flag, completion) // not every command has every flag
	}
	for _, sub := range cmd.Commands() {
		registerCompletions(sub, completions)
	}
}
