#!/usr/bin/env node
import { runProgram } from './program.js'
import { isClosedPipe } from './terminal.js'

process.stdout.on('error', (error) => {
  if (!isClosedPipe(error)) process.exitCode = 1
})

const code = await runProgram(process.argv.slice(2))
if (code !== 0) process.exitCode = code
