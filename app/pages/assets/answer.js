// Shows answers as the server words them: the applicant's own page, and what only the lender needs.

const finished = async (record) => (record.finished_at ? record : follow(`/recourse/${record.id}`));

// Part of a page of ours. The server has escaped what it quotes.
async function fragment(selector, path, body) {
  const text = await (await request(path, body)).text();
  return new DOMParser().parseFromString(text.replace(/<style>.*?<\/style>/s, ""), "text/html").querySelector(selector);
}

const letter = (record) => fragment("article", `/recourse/${record.id}/report`);

const figures = (part, record) => fragment(`[data-part=${part}]`, `/recourse/${record.id}/figures`);
