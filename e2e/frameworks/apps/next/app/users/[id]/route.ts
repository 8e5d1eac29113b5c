import { getUser } from '../../../lib/cache'

export async function GET(_request: Request, { params }: RouteContext<'/users/[id]'>) {
  return Response.json(await getUser((await params).id))
}
