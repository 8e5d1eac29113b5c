#!/usr/bin/env node
import { CommanderError } from 'commander'
import { messageOf } from '../basics/errors.js'
import { Exit } from './exit.js'
import { createProgram } from './program.js'
import { PipeClosed, warn } from './terminal/output.js'

try {
  await createProgram().parseAsync()
} catch (error) {
  if (error instanceof CommanderError) {
    // It has already printed its help or its error.
    process.exitCode = error.exitCode === 0 ? 0 : Exit.failed
  } else if (!(error instanceof PipeClosed)) {
    warn(messageOf(error))
    process.exitCode = Exit.failed
  }
}
