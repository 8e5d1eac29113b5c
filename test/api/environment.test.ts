import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { parseEnvFile } from '../../src/platform/environment.js'
import { runScript } from '../testing/run-script.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

describe('the default store', () => {
  const report = (opening) => `
    const store = await ${opening}
    await store.set('key', 1)
    const { expiresAt, storedAt } = await store.entry('key')
    const leaked = Object.keys(process.env).filter((name) => name.startsWith('ISOCACHE_'))
    print([await store.collections(), expiresAt && expiresAt - storedAt, leaked])`
  const FILE = 'ISOCACHE_URL=sqlite:data/app.db\nISOCACHE_COLLECTION=file\nISOCACHE_TTL=1m\n'

  function project(env) {
    const cwd = folder()
    writeFileSync(join(cwd, '.env'), env)
    return cwd
  }

  it('is cache.db in the working folder, also where .env is a folder', async () => {
    const cwd = folder()
    mkdirSync(join(cwd, '.env'))
    expect(await runScript(cwd, report('open()'))).toEqual([['default'], null, []])
    expect(existsSync(join(cwd, 'cache.db'))).toBe(true)
  })

  it('takes each setting from the environment, then .env, and exports none', async () => {
    const cwd = project(FILE)
    const seen = await runScript(cwd, report('open()'), { ISOCACHE_COLLECTION: 'shell' })
    expect(seen).toEqual([['shell'], 60_000, ['ISOCACHE_COLLECTION']])
    expect(existsSync(join(cwd, 'data', 'app.db'))).toBe(true)
  })

  it('is overridden by options, and ignored where there is a location', async () => {
    const cwd = project(FILE)
    const withOptions = report("open(undefined, { ttl: '1s' })")
    expect(await runScript(cwd, withOptions)).toEqual([['file'], 1000, []])
    expect(await runScript(cwd, report("open('memory:')"))).toEqual([['default'], null, []])
  })

  it('names the variable that is wrong', async () => {
    const script = 'await open().catch((error) => print(error.message))'
    expect(await runScript(project('ISOCACHE_TTL=3600'), script)).toMatch(/^ISOCACHE_TTL .*units/)
  })

  it('serves scache, from one run to the next', async () => {
    const cwd = project(FILE)
    const script = "print(await scache({ name: 'pid' })(async () => process.pid)())"
    expect(await runScript(cwd, script)).toBe(await runScript(cwd, script))
  })
})

describe('.env', () => {
  const read = (content) => parseEnvFile(Buffer.from(content), ['URL'], { HOME: '/home/ada' }).URL
  const TEXT = 'A=1\r\nURL=données/😀.db\r\nB=2'
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  const reference = (name) => `\${${name}}`

  it.each([
    ['UTF-8 with a mark', `\ufeff${TEXT.slice(5)}`],
    ['UTF-16LE', utf16(`\ufeff${TEXT}`)],
    ['UTF-16BE', utf16(`\ufeff${TEXT}`).swap16()],
    ['UTF-16 without a mark', utf16(TEXT)],
    ['lines that end in CR', TEXT.replaceAll('\n', '')],
    [
      'UTF-8 beside a line in a code page',
      Buffer.concat([Buffer.from('C=é\n', 'latin1'), Buffer.from(TEXT)]),
    ],
  ])('is read as %s', (_, content) => {
    expect(read(content)).toBe('données/😀.db')
  })

  it.each([
    ['  export URL = a b  ', 'a b'],
    ['URL: a', 'a'],
    ['URL=a # comment', 'a'],
    ['URL=redis://:p#w=d@host', 'redis://:p#w=d@host'],
    ['URL="a # b" # comment', 'a # b'],
    ["URL=' a '", ' a '],
    ['URL=`a`', 'a'],
    ['URL="say \\"a\\""', 'say "a"'],
    ['URL="C:\\new\\temp\\"\nB="b"', 'C:\\new\\temp\\'],
    ['URL=a\nURL=b', 'b'],
    ['URL=\nB=b', undefined],
    ['# URL=a\nMY_URL=b', undefined],
    ['KEY="first\nURL=inside\nlast"', undefined],
    ['A="unclosed\nURL="a"', 'a'],
    [`DIR=${reference('HOME')}/app\nURL="${reference('DIR')}/a.db"`, '/home/ada/app/a.db'],
    [`URL=${reference('NONE:-/tmp')}/a.db`, '/tmp/a.db'],
    [`URL='${reference('HOME')}'`, reference('HOME')],
    [`A=${reference('NONE')}\nURL=pa$$word`, 'pa$$word'],
    [Buffer.concat([Buffer.from('A=1\r\n'), utf16('URL=appended\r\n')]), 'appended'],
  ])('reads %j as %j', (content, value) => {
    expect(read(content)).toBe(value)
  })

  it.each([
    [Buffer.from('URL=données.db', 'latin1'), /UTF-8/],
    ['URL="a.db', /quote/],
    ['URL=“a.db”', /quote/],
    [`URL=${reference('NONE')}/a.db`, /NONE, which is not set/],
  ])('refuses %j rather than open the wrong store', (content, message) => {
    expect(() => read(content)).toThrow(message)
    expect(() => read(content)).toThrow(/^URL in \.env/)
  })
})
