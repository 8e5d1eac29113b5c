// Debian has no MongoDB server, so the tests take conda-forge's where micromamba is at hand.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { findProgram } from './system-packages.js'

const PREFIX = fileURLToPath(new URL('../.cache/mongodb', import.meta.url))

export function findMongod() {
  return findProgram('mongod') ?? [join(PREFIX, 'bin/mongod')].find(existsSync)
}

/** Not every platform has a build, so a failure only leaves MongoDB's tests to be skipped. */
export function installMongod() {
  const micromamba = findProgram('micromamba')
  if (findMongod() || !micromamba) return
  const source = ['--override-channels', '--channel', 'conda-forge', 'mongodb=8']
  const command = ['create', '--yes', '--quiet', '--prefix', PREFIX, ...source]
  const { status } = spawnSync(micromamba, command, { stdio: 'inherit' })
  if (status !== 0) console.warn('micromamba could not install MongoDB.')
}
