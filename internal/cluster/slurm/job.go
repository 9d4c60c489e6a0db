// Package slurm submits batch jobs, and places programs on a job's nodes. It
// uses Slurm's own commands, so a site's configuration and rules apply.
package slurm

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// Job is a batch job that runs one command.
type Job struct {
	// Options are for sbatch. Of two that clash, the later wins.
	Options []string
	// Dir is where the command runs.
	Dir     string
	Command []string
	// Output is the file for its standard output. The job's own may hold a prolog's output too.
	Output string
	// Shards, unless it is 0, has each task of an array add --shard for itself.
	Shards int
}

// Script returns the batch script.
func (j Job) Script() (string, error) {
	var b strings.Builder
	b.WriteString("#!/bin/sh\n")
	for _, option := range j.Options {
		line, err := directive(option)
		if err != nil {
			return "", err
		}
		fmt.Fprintln(&b, "#SBATCH", line)
	}
	fmt.Fprintf(&b, "\ncd %s || exit\n", quote(j.Dir))
	if j.Output != os.DevNull {
		fmt.Fprintf(&b, "mkdir -p -- %s || exit\n", quote(filepath.Dir(j.Output)))
	}
	fmt.Fprintf(&b, "exec >%s %s %s", quote(j.Output), quote(j.Command[0]), quote(j.Command[1]))
	if j.Shards > 0 {
		fmt.Fprintf(&b, ` --shard="$SLURM_ARRAY_TASK_ID/%d"`, j.Shards)
	}
	for _, word := range j.Command[2:] {
		b.WriteString(" \\\n\t" + quote(word))
	}
	return b.String() + "\n", nil
}

var longOption = regexp.MustCompile(`^(--[a-z][a-z-]*)(=[^"\\[:cntrl:]]*)?$`)

func directive(option string) (string, error) {
	m := longOption.FindStringSubmatch(option)
	switch {
	case m == nil:
		return "", fmt.Errorf("%q is no long option of sbatch: want one such as --partition=short, "+
			"with no quote or backslash", option)
	case strings.ContainsAny(m[2], " '#"):
		return m[1] + `="` + m[2][1:] + `"`, nil
	}
	return option, nil
}

var plainWord = regexp.MustCompile(`^[\w./:=,+@%-]+$`)

func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
