export async function GET({ params }) {
  return Response.json(await (await fetch(`${process.env.API_URL}/users/${params.id}`)).json())
}
