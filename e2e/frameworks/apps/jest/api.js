exports.fetchUser = async (id) => (await fetch(`${process.env.API_URL}/users/${id}`)).json()
