import { spawnSync } from 'node:child_process'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { open } from '../../src/index.js'
import { failure } from '../../src/testing/harness.js'

describe.each([
  {
    library: 'Zod',
    schema: z.object({ scores: z.array(z.number()), role: z.string().default('guest') }),
    slow: z.string().transform(async (text) => text.length),
  },
  {
    library: 'Valibot',
    schema: v.object({ scores: v.array(v.number()), role: v.optional(v.string(), 'guest') }),
    slow: v.pipeAsync(
      v.string(),
      v.transformAsync(async (text) => text.length),
    ),
  },
])('a schema of $library', ({ schema, slow }) => {
  it('returns its output, with or without await', async () => {
    const store = await open('memory:', { schema })
    await store.set('ada', { scores: [1], extra: true })
    expect(await store.get('ada')).toEqual({ scores: [1], role: 'guest' })
    expect(store.sync.values()).toEqual([{ scores: [1], role: 'guest' }])
    await store.set('name', 'Ada')
    expect(await store.get('name', { schema: slow })).toBe(3)
    await store.close()
  })

  it('refuses with the key, the place, and its own issues in the cause', async () => {
    const store = await open('memory:', { schemas: { ada: schema } })
    await store.set('ada', { scores: [1, 'two'] })
    const error = await failure(store.get('ada'))
    expect(error.code).toBe('VALIDATION')
    expect(error.message).toMatch(/"ada".*value\.scores\[1\]/)
    expect(error.cause.issues).toHaveLength(1)
    await store.close()
  })
})

it('infers the types of results, as the published declarations have them', () => {
  const compiler = ['node_modules/typescript/bin/tsc', '-p', 'test/store/types']
  const { status, stdout, stderr } = spawnSync(process.execPath, compiler, { encoding: 'utf8' })
  expect({ status, output: stdout + stderr }).toEqual({ status: 0, output: '' })
})
