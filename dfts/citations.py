"""The works that a description of the methods may cite, by their authors and years."""

REFERENCES = {
    "Aue and van Delft 2017": "Aue, A. and van Delft, A. (2017). Testing for stationarity of "
    "functional time series in the frequency domain. Preprint of 10 October 2017.",
    "Aue et al. 2018": "Aue, A., Rice, G. and Sönmez, O. (2018). Detecting and dating structural "
    "breaks in functional data without dimension reduction. Journal of the Royal Statistical "
    "Society B 80, 509-529, doi:10.1111/rssb.12257.",
    "Bagchi et al. 2016": "Bagchi, P., Characiejus, V. and Dette, H. (2016). A simple test for "
    "white noise in functional time series. Preprint of 14 December 2016.",
    "Benjamini and Hochberg 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Caussinus and Mestre 2004": "Caussinus, H. and Mestre, O. (2004). Detection and correction of "
    "artificial shifts in climate series. Journal of the Royal Statistical Society C 53, 405-425.",
    "Dette and Paparoditis 2007": "Dette, H. and Paparoditis, E. (2007). Testing equality of "
    "spectral densities. Preprint of 17 August 2007.",
    "Durre et al. 2010": "Durre, I., Menne, M. J., Gleason, B. E., Houston, T. G. and Vose, R. S. "
    "(2010). Comprehensive automated quality assurance of daily surface observations. Journal of "
    "Applied Meteorology and Climatology 49, 1615-1633, doi:10.1175/2010JAMC2375.1.",
    "Fearnhead 2006": "Fearnhead, P. (2006). Exact and efficient Bayesian inference for multiple "
    "changepoint problems. Statistics and Computing 16, 203-213, doi:10.1007/s11222-006-8450-8.",
    "Hörmann et al. 2015": "Hörmann, S., Kidziński, Ł. and Hallin, M. (2015). Dynamic functional "
    "principal components. Journal of the Royal Statistical Society B 77, 319-348.",
    "Kovács et al. 2023": "Kovács, S., Bühlmann, P., Li, H. and Munk, A. (2023). Seeded binary "
    "segmentation: a general methodology for fast and optimal changepoint detection. Biometrika "
    "110, 249-256.",
    "Leucht et al., undated": "Leucht, A., Paparoditis, E. and Sapatinas, T. Testing equality of "
    "spectral density operators for functional linear processes. Undated preprint.",
    "Liu and Xie 2020": "Liu, Y. and Xie, J. (2020). Cauchy combination test: a powerful test with "
    "analytic p-value calculation under arbitrary dependency structures. Journal of the American "
    "Statistical Association 115, 393-402.",
    "Preuß and Hildebrandt 2011": "Preuß, P. and Hildebrandt, T. (2011). Comparing spectral "
    "densities of stationary time series with unequal sample sizes. Preprint of 7 September 2011.",
    "Ward 1963": "Ward, J. H. (1963). Hierarchical grouping to optimize an objective function. "
    "Journal of the American Statistical Association 58, 236-244.",
    "WMO 2017": "World Meteorological Organization (2017). WMO Guidelines on the Calculation of "
    "Climate Normals. WMO-No. 1203.",
}


def references_in(text: str) -> list[str]:
    """Return the full references of the works that a text cites, in alphabetical order."""
    return [reference for citation, reference in REFERENCES.items() if citation in text]
