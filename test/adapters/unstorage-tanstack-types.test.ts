import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'

test('the published types of the adapters match those of unstorage and TanStack Query', () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node'
  const file = 'test/adapters/unstorage-tanstack-types.ts'
  const command = ['node_modules/typescript/bin/tsc', ...flags.split(' '), file]
  const { status, stdout } = spawnSync(process.execPath, command, { encoding: 'utf8' })
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' })
})
