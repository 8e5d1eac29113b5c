/** The calls of the inspector's page, checked and passed on to a source. */
import type { IncomingMessage } from 'node:http'
import { anObject, aString, checkOptions, integerFrom, type Rules } from '../../basics/arguments.js'
import { asCacheError, CacheError } from '../../basics/errors.js'
import type { Source } from '../../inspector/source.js'

/** Room for the longest key with every character escaped. */
const MAX_REQUEST_BYTES = 2 ** 20

const ADDRESS: Rules = { collection: aString, key: aString }

const REQUIRED: Readonly<Record<keyof Source, Rules>> = {
  overview: {},
  list: { collection: aString, search: aString, page: integerFrom(0) },
  view: ADDRESS,
  delete: ADDRESS,
  evict: { collection: aString, tag: aString },
  snapshot: {},
}
const OPTIONAL: Partial<Record<keyof Source, Rules>> = { list: { tag: aString } }

export function isMethod(name: string): name is keyof Source {
  return Object.hasOwn(REQUIRED, name)
}

export async function call(
  source: Source,
  method: keyof Source,
  request: IncomingMessage,
): Promise<unknown> {
  const argument = await readJson(request)
  anObject(argument, 'The request')
  checkOptions(argument, { ...REQUIRED[method], ...OPTIONAL[method] }, method)
  for (const [name, check] of Object.entries(REQUIRED[method])) check(argument[name], name)
  return source[method](argument as never)
}

async function readJson(request: IncomingMessage): Promise<Record<string, unknown>> {
  const chunks: Buffer[] = []
  let length = 0
  // The connection must stay open after a rejected request, to send the error.
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    length += chunk.length
    if (length > MAX_REQUEST_BYTES) break
    chunks.push(chunk)
  }
  if (length > MAX_REQUEST_BYTES) {
    request.resume()
    throw new CacheError('TOO_LARGE', `A request may have ${MAX_REQUEST_BYTES} bytes at most.`)
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString())
  } catch (error) {
    throw asCacheError(error, 'INVALID_ARGUMENT', 'The request is not JSON')
  }
}
