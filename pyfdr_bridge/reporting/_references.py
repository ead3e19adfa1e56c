"""The works that a methods paragraph may cite, by how the text cites each."""

REFERENCES = {
    "Allison et al. 2002": "Allison DB, Gadbury GL, Heo M, Fernández JR, Lee CK, Prolla TA, "
    "Weindruch R (2002). A mixture model approach for the analysis of microarray gene expression "
    "data. Comput Stat Data Anal 39:1-20.",
    "Anders and Huber 2010": "Anders S, Huber W (2010). Differential expression analysis for "
    "sequence count data. Genome Biol 11:R106.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. J R Stat Soc B "
    "57:289-300.",
    "Benjamini and Yekutieli 2001": "Benjamini Y, Yekutieli D (2001). The control of the false "
    "discovery rate in multiple testing under dependency. Ann Stat 29:1165-1188.",
    "Berger 1982": "Berger RL (1982). Multiparameter hypothesis testing and acceptance sampling. "
    "Technometrics 24:295-300.",
    "Blanchard et al. 2020": "Blanchard G, Neuvial P, Roquain E (2020). Post hoc confidence "
    "bounds on false positives using reference families. Ann Stat 48:1281-1303.",
    "Chen et al. 2016": "Chen Y, Lun ATL, Smyth GK (2016). From reads to genes to pathways: "
    "differential expression analysis of RNA-Seq experiments using Rsubread and the edgeR "
    "quasi-likelihood pipeline. F1000Research 5:1438.",
    "Cheng et al. 2004": "Cheng C, Pounds SB, Boyett JM, Pei D, Kuo ML, Roussel MF (2004). "
    "Statistical significance threshold criteria for analysis of microarray gene expression data. "
    "Stat Appl Genet Mol Biol 3:36.",
    "Crowell et al. 2020": "Crowell HL, Soneson C, Germain PL, Calini D, Collin L, Raposo C, "
    "Malhotra D, Robinson MD (2020). muscat detects subpopulation-specific state transitions from "
    "multi-sample multi-condition single-cell transcriptomics data. Nat Commun 11:6077.",
    "Dalmasso et al. 2005": "Dalmasso C, Broët P, Moreau T (2005). A simple procedure for "
    "estimating the false discovery rate. Bioinformatics 21:660-668.",
    "Datta and Datta 2005": "Datta S, Datta S (2005). Empirical Bayes screening of many p-values "
    "with applications to microarray studies. Bioinformatics 21:1987-1994.",
    "Do et al. 2005": "Do KA, Müller P, Tang F (2005). A Bayesian mixture model for differential "
    "gene expression. J R Stat Soc C 54:627-644.",
    "Dunn 1961": "Dunn OJ (1961). Multiple comparisons among means. J Am Stat Assoc 56:52-64.",
    "Efron 2004": "Efron B (2004). Large-scale simultaneous hypothesis testing: the choice of a "
    "null hypothesis. J Am Stat Assoc 99:96-104.",
    "Efron et al. 2001": "Efron B, Tibshirani R, Storey JD, Tusher V (2001). Empirical Bayes "
    "analysis of a microarray experiment. J Am Stat Assoc 96:1151-1160.",
    "Ghosh 2006": "Ghosh D (2006). Shrunken p-values for assessing differential expression with "
    "applications to genomic data analysis. Biometrics 62:1099-1106.",
    "Goeman and Solari 2011": "Goeman JJ, Solari A (2011). Multiple testing for exploratory "
    "research. Stat Sci 26:584-597.",
    "Heyse 2011": "Heyse JF (2011). A false discovery rate procedure for categorical data. In "
    "Recent Advances in Biostatistics, 43-58. World Scientific.",
    "Hoffman and Roussos 2021": "Hoffman GE, Roussos P (2021). Dream: powerful differential "
    "expression analysis for repeated measures designs. Bioinformatics 37:192-201.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scand J "
    "Stat 6:65-70.",
    "Ignatiadis et al. 2016": "Ignatiadis N, Klaus B, Zaugg JB, Huber W (2016). Data-driven "
    "hypothesis weighting increases detection power in genome-scale multiple testing. Nat Methods "
    "13:577-580.",
    "Law et al. 2014": "Law CW, Chen Y, Shi W, Smyth GK (2014). voom: precision weights unlock "
    "linear model analysis tools for RNA-seq read counts. Genome Biol 15:R29.",
    "Liao et al. 2004": "Liao JG, Lin Y, Selvanayagam ZE, Shih WJ (2004). A mixture model for "
    "estimating the local false discovery rate in DNA microarray analysis. Bioinformatics "
    "20:2694-2701.",
    "McCarthy and Smyth 2009": "McCarthy DJ, Smyth GK (2009). Testing significance relative to a "
    "fold-change threshold is a TREAT. Bioinformatics 25:765-771.",
    "Nguyen 2005": "Nguyen DV (2005). A unified computational framework to compare direct and "
    "sequential false discovery rate algorithms for exploratory DNA microarray studies. J Data "
    "Sci 3:331-352.",
    "Phipson et al. 2016": "Phipson B, Lee S, Majewski IJ, Alexander WS, Smyth GK (2016). Robust "
    "hyperparameter estimation protects against hypervariable genes and improves power to detect "
    "differential expression. Ann Appl Stat 10:946-963.",
    "Pounds and Cheng 2004": "Pounds S, Cheng C (2004). Improving false discovery rate "
    "estimation. Bioinformatics 20:1737-1745.",
    "Pounds and Cheng 2006": "Pounds S, Cheng C (2006). Robust estimation of the false discovery "
    "rate. Bioinformatics 22:1979-1987.",
    "Pounds and Morris 2003": "Pounds S, Morris SW (2003). Estimating the occurrence of false "
    "positives and false negatives in microarray studies by approximating and partitioning the "
    "empirical distribution of p-values. Bioinformatics 19:1236-1242.",
    "Ritchie et al. 2006": "Ritchie ME, Diyagama D, Neilson J, van Laar R, Dobrovic A, Holloway A, "
    "Smyth GK (2006). Empirical array quality weights in the analysis of microarray data. "
    "BMC Bioinformatics 7:261.",
    "Robinson and Oshlack 2010": "Robinson MD, Oshlack A (2010). A scaling normalization method "
    "for differential expression analysis of RNA-seq data. Genome Biol 11:R25.",
    "Scheid and Spang 2004": "Scheid S, Spang R (2004). A stochastic downhill search algorithm "
    "for estimating the local false discovery rate. IEEE/ACM Trans Comput Biol Bioinform 1:98-108.",
    "Scheid and Spang 2005": "Scheid S, Spang R (2005). twilight; a Bioconductor package for "
    "estimating the local false discovery rate. Bioinformatics 21:2921-2922.",
    "Skovgaard 1987": "Skovgaard IM (1987). Saddlepoint expansions for conditional distributions. "
    "J Appl Probab 24:875-887.",
    "Smyth 2004": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Stat Appl Genet Mol Biol 3:3.",
    "Smyth et al. 2005": "Smyth GK, Michaud J, Scott HS (2005). Use of within-array replicate "
    "spots for assessing differential expression in microarray experiments. Bioinformatics "
    "21:2067-2075.",
    "Stephens 2017": "Stephens M (2017). False discovery rates: a new deal. Biostatistics "
    "18:275-294.",
    "Storey 2002": "Storey JD (2002). A direct approach to false discovery rates. J R Stat Soc B "
    "64:479-498.",
    "Storey and Tibshirani 2003": "Storey JD, Tibshirani R (2003). Statistical significance for "
    "genomewide studies. PNAS 100:9440-9445.",
    "Storey et al. 2004": "Storey JD, Taylor JE, Siegmund D (2004). Strong control, conservative "
    "point estimation and simultaneous conservative consistency of false discovery rates: a "
    "unified approach. J R Stat Soc B 66:187-205.",
    "Van den Berge et al. 2017": "Van den Berge K, Soneson C, Robinson MD, Clement L (2017). "
    "stageR: a general stage-wise method for controlling the gene-level false discovery rate in "
    "differential expression and differential transcript usage. Genome Biol 18:151.",
    "Wang et al. 2017": "Wang J, Zhao Q, Hastie T, Owen AB (2017). Confounder adjustment in "
    "multiple hypothesis testing. Ann Stat 45:1863-1894.",
    "Wolf et al. 2018": "Wolf FA, Angerer P, Theis FJ (2018). SCANPY: large-scale single-cell gene "
    "expression data analysis. Genome Biol 19:15.",
    "Wu and Smyth 2012": "Wu D, Smyth GK (2012). Camera: a competitive gene set test accounting "
    "for inter-gene correlation. Nucleic Acids Res 40:e133.",
    "Wu et al. 2010": "Wu D, Lim E, Vaillant F, Asselin-Labat ML, Visvader JE, Smyth GK (2010). "
    "ROAST: rotation gene set tests for complex microarray experiments. Bioinformatics "
    "26:2176-2182.",
}
