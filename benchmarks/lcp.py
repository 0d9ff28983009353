"""The LCP solvers: the papers' experiments, then dense problems beside QuantEcon."""

from benchmarks import lcp_dense, lcp_papers

if __name__ == "__main__":
    lcp_papers.main()
    lcp_dense.main()
