// With cacheComponents, middleware is the only code that Next.js runs in its edge runtime.
import type { NextRequest } from 'next/server'
import { probe } from '../workerd/probe'

export const config = { matcher: '/edge' }

export async function middleware(request: NextRequest) {
  return Response.json(await probe(request.nextUrl.searchParams))
}
