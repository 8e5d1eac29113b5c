import { readFileSync } from 'node:fs'
import { beforeAll, describe, expect, test } from 'vitest'
import { sizeOf, spanOf } from '../../src/cli/terminal/amounts.js'
import { scratchFolders } from '../testing/scratch.js'
import { workplace } from './isocache.js'

const here = workplace(scratchFolders()())
const ODD = 'a\x1b[2J\x07\r\x9b\u202ez'
const ESCAPED = String.raw`a\u001b[2J\u0007\r\u009b\u202ez`

beforeAll(async () => {
  await here.using('odd.db', async (store) => {
    await store.setMany(
      { [ODD]: ODD, text: `${ODD}\n\tnext`, bytes: Buffer.from(ODD) },
      { tags: [ODD] },
    )
    await store.collection(ODD).set('k', 1)
    await store.collection('wide').setMany({ 日本語: '語'.repeat(200), ascii: 'x'.repeat(200) })
  })
  const pairs = Array.from({ length: 5000 }, (_, index) => [`${'k'.repeat(60)}${index}`, index])
  await here.using('big.db', (store) => store.setMany(pairs))
})

describe.runIf(process.platform === 'linux')('on a terminal', () => {
  test.each(['keys', 'keys --json', 'head', 'head --json', 'collections', 'export'])(
    '%s escapes control characters',
    async (command) => {
      const screen = await here.terminal(`isocache ${command} odd.db`)
      expect(screen).toContain(ESCAPED)
      expect(screen.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u)
    },
  )

  test('get keeps line breaks and tabs, and shows bytes in hexadecimal', async () => {
    expect(await here.terminal('isocache get odd.db text')).toBe(`${ESCAPED}\n\tnext\n`)
    expect(await here.terminal('isocache get odd.db bytes')).toMatch(/^<Buffer 61 1b 5b /)
  })

  test('head fits the width, with wide characters in line', async () => {
    const screen = await here.terminal('stty cols 50; isocache head odd.db -c wide')
    const [, narrow, wide] = screen.split('\n').map((line) => line.replace(/[日本語]/g, '__'))
    expect(narrow.length).toBeLessThanOrEqual(50)
    expect(wide.indexOf('never')).toBe(narrow.indexOf('never'))
  })

  test('export, import and copy show progress, and erase it', async () => {
    const screen = await here.terminal(
      'isocache export big.db > big.jsonl; isocache import a.db big.jsonl; isocache copy a.db b.db',
    )
    for (const verb of ['Exporting', 'Importing', 'Copying']) {
      expect(screen).toMatch(new RegExp(`${verb} [\\d,]+ entries \\(\\d+%\\)`))
    }
    expect(screen).toContain('\r\x1b[KCopied 5,000 entries.\n')
    expect(readFileSync(`${here.cwd}/big.jsonl`, 'utf8')).not.toContain('Exporting')
  })
})

describe('in a pipe', () => {
  test('keys and values are exact, and errors are still escaped', async () => {
    expect((await here.run(['keys', 'odd.db', '-n', '1'])).stdout).toBe(`${ODD}\n`)
    expect((await here.run(['get', 'odd.db', ODD])).stdout).toBe(`${ODD}\n`)
    expect((await here.run(['get', 'odd.db', `${ODD}?`])).stderr).toContain(ESCAPED)
  })

  test.each(['keys big.db', 'export big.db', 'head big.db -n 5000', 'run r.db -- yes'])(
    'a reader that stops early is no error for %s',
    async (command) => {
      const { code, stdout, stderr } = await here.shell(`isocache ${command} | head -n 1`)
      expect([code, stderr, stdout.split('\n').length]).toEqual([0, '', 2])
    },
  )

  test.runIf(process.platform === 'linux')('a full disk is an error', async () => {
    const { code, stderr } = await here.shell('isocache export big.db > /dev/full')
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^isocache: .*no space left/)])
  })
})

test('sizes and times are put in the units that suit them', () => {
  expect([0, 1023, 1536, 2 ** 30].map(sizeOf)).toEqual(['0 B', '1023 B', '1.5 KiB', '1.0 GiB'])
  expect([1, 61_000, 3_601_000, 90_061_000].map(spanOf)).toEqual(['1s', '1m 1s', '1h', '1d 1h'])
})
